import { type FileFormat, isFileFormat, readFiles } from "../engine/files.js";
import type { Session } from "../engine/session.js";
import { foldName } from "../model/data-type.js";
import type { Plan } from "../model/plan.js";
import type { Name } from "../sql/syntax.js";
import type { StatementScope } from "./catalog.js";
import { locationOf } from "./namespace.js";

/** The format of a name such as json.`rows.jsonl`. */
export function fileFormatOf(name: Name): FileFormat | undefined {
  const format = foldName(name[0] ?? "");
  return name.length === 2 && isFileFormat(format) ? format : undefined;
}

export async function filePlan(
  session: Session,
  { runtime, notice }: StatementScope,
  format: FileFormat,
  path: string,
  options: ReadonlyMap<string, string>,
): Promise<Plan> {
  const relation = await readFiles(session, runtime.stores, format, locationOf(path), options);
  if (format === "csv" && !options.has("header")) {
    notice(`as in Spark, the first line of ${path} is read as a row; add WITH (header = true) if it holds the names`);
  }
  return { kind: "relation", ...relation };
}
