/** JSON, CSV and Parquet files as relations. */
import pLimit from "p-limit";
import { DATE, field, findField, LONG, STRING } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Stores } from "../storage/stores.js";
import { readCsv } from "./files/csv.js";
import { type FileOptions, findFiles, type LocalFile } from "./files/find.js";
import { readJson } from "./files/json.js";
import { inUtf8 } from "./files/lines.js";
import { readParquet } from "./files/parquet.js";
import { columnName, columnNames, type Relation } from "./relation.js";
import type { Session } from "./session.js";
import { quoteText, sqlType } from "./sql-text.js";

interface Reader {
  readonly options: readonly string[];
  /** The rows have a working column `file`, the index of their file. */
  read(session: Session, files: readonly LocalFile[], options: FileOptions): Promise<Relation>;
}

const READERS = {
  json: { options: ["multiLine", "primitivesAsString"], read: readJson },
  csv: { options: ["header", "inferSchema", "sep", "delimiter", "quote", "escape", "nullValue"], read: readCsv },
  parquet: { options: [], read: readParquet },
} satisfies Record<string, Reader>;

export type FileFormat = keyof typeof READERS;

export function isFileFormat(name: string): name is FileFormat {
  return Object.hasOwn(READERS, name);
}

/** `location` is a file, a folder or a pattern with `*`. The keys of `options` are in lower case. */
export async function readFiles(
  session: Session,
  stores: Stores,
  format: FileFormat,
  location: string,
  options: FileOptions,
): Promise<Relation> {
  const reader: Reader = READERS[format];
  const unknown = [...options.keys()].find((key) => !reader.options.some((known) => known.toLowerCase() === key));
  if (unknown !== undefined) {
    throw new AlluviumError("data", `${format} files have no option ${unknown}`, {
      hint: reader.options.length > 0 ? `They have ${reader.options.join(", ")}.` : "They have none.",
    });
  }
  const found = await findFiles(session, stores, location);
  const files = format === "parquet" ? found : await pLimit(1).map(found, (file) => inUtf8(session, file));
  return withFolderColumns(await reader.read(session, files, options), files);
}

function folderValues({ path }: LocalFile): Map<string, string | null> {
  const decoded = (text: string): string =>
    text.replace(/%([0-7][\dA-F])/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  const pairs = [...path.matchAll(/([^/=]+)=([^/]*)\//g)];
  return new Map(
    pairs.map(([, key = "", value = ""]) => [
      decoded(key),
      value === "__HIVE_DEFAULT_PARTITION__" ? null : decoded(value),
    ]),
  );
}

/** As in Spark, a folder `day=2024-01-31` gives its files a column. */
function withFolderColumns({ sql, schema }: Relation, files: readonly LocalFile[]): Relation {
  const byFile = files.map(folderValues);
  const names = [...new Set(byFile.flatMap((values) => [...values.keys()]))].filter((name) => !findField(schema, name));
  const added = names.map((name, index) => {
    const values = byFile.map((one) => one.get(name) ?? null);
    const all = (pattern: RegExp): boolean => values.every((value) => value === null || pattern.test(value));
    const type = all(/^(?:0|-?[1-9]\d{0,17})$/) ? LONG : all(/^\d{4}-\d\d-\d\d$/) ? DATE : STRING;
    const list = values.map((value) => (value === null ? "NULL" : quoteText(value))).join(", ");
    return {
      field: field(name, type),
      sql: `CAST([${list}][file + 1] AS ${sqlType(type)}) AS ${columnName(schema.length + index)}`,
    };
  });
  return {
    sql: `SELECT ${[...columnNames(schema), ...added.map((one) => one.sql)].join(", ")} FROM (${sql})`,
    schema: [...schema, ...added.map((one) => one.field)],
  };
}
