/** Marks the data files whose rows all come from a pipeline, and so need not be checked for another writer's edits. */
import type { AddFile } from "../delta/actions.js";

const TAG = "alluvium.pipelineRows";

export function holdsPipelineRows({ tags }: AddFile): boolean {
  return tags?.[TAG] === "true";
}

/** For new files that hold a pipeline's rows, or rows copied from `sources`. */
export function pipelineTags(sources: readonly AddFile[]): AddFile["tags"] {
  return sources.every(holdsPipelineRows) ? { [TAG]: "true" } : undefined;
}
