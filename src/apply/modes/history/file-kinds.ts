/** Open and closed versions are written to separate files, and a file's statistics tell which it holds. */
import type { AddFile } from "../../../delta/actions.js";
import type { TableDefinition } from "../../../delta/definition.js";
import { columnRange, leafColumn } from "../../../delta/statistics.js";
import { findField } from "../../../model/data-type.js";
import { groupBy } from "../../../model/groups.js";
import { holdsPipelineRows } from "../../../write/pipeline-tag.js";
import { END_AT } from "../../layout/own-columns.js";

/** A file is `mixed` unless it is known to be of one kind. Another writer's open versions may be out of date, so count as that. */
export type FileKind = "open" | "closed" | "mixed";

export function kindsIn(definition: TableDefinition): (file: AddFile) => FileKind {
  const type = findField(definition.schema, END_AT)?.type;
  const member = type?.kind === "struct" ? type.fields.slice(0, 1).map(({ name }) => name) : [];
  const column = leafColumn(definition, [END_AT, ...member]);
  return (file) => {
    const range = column && columnRange(file, column);
    if (range?.mayHaveNull === false) return "closed";
    return range?.mayHaveValue === false && holdsPipelineRows(file) ? "open" : "mixed";
  };
}

/** The sets of files that compaction must keep apart. A table without versions has one. */
export function byKind(definition: TableDefinition, files: readonly AddFile[]): AddFile[][] {
  return [...groupBy(files, kindsIn(definition)).values()];
}
