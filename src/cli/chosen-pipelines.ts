import { AlluviumError } from "../model/errors.js";
import type { PipelineSettings } from "../model/settings.js";

/** The pipelines that `--pipeline` names, or all if it names none. */
export function chosenPipelines(
  all: readonly PipelineSettings[],
  names: readonly string[],
): readonly PipelineSettings[] {
  const known = all.map(({ name }) => name);
  const missing = names.find((name) => !known.includes(name));
  if (missing === undefined) return all.filter(({ name }) => names.length === 0 || names.includes(name));
  const hint = `It has ${known.join(", ")}.`;
  throw new AlluviumError("config", `the config has no pipeline ${missing}`, { place: "--pipeline", hint });
}
