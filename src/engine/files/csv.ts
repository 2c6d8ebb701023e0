import {
  BOOLEAN,
  DATE,
  type DataType,
  DOUBLE,
  decimal,
  field,
  LONG,
  STRING,
  TIMESTAMP,
} from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { columnName, type Relation } from "../relation.js";
import type { Session } from "../session.js";
import { quoteText, sqlType } from "../sql-text.js";
import { type FileOptions, flagOption, type LocalFile } from "./find.js";
import { csvReader, linesSql, reading } from "./lines.js";

const HINT = "Each line needs as many cells as the first, and the same line end, in UTF-8. Check sep and quote too.";

const MAX_FIRST_ROW_LINES = 100;

/** What spreadsheets and databases also call CSV, and how SQL spells each. */
const OTHER_SEPARATORS = new Map([
  [";", "';'"],
  ["\t", "'\\t'"],
  ["|", "'|'"],
]);

const WHOLE = "[+-]?(0|[1-9]\\d*)";
const DAY = "\\d{4}-\\d\\d-\\d\\d";

/** The first type whose spelling every value has. A leading zero marks a code, which stays text. */
const SPELLINGS: readonly (readonly [DataType, string])[] = [
  [LONG, WHOLE],
  [decimal(38, 0), WHOLE],
  [DOUBLE, `${WHOLE}?\\.\\d+([eE][+-]?\\d+)?|${WHOLE}[eE][+-]?\\d+|[+-]?(0|[1-9]\\d{0,14})|NaN|-?Infinity`],
  [BOOLEAN, "(?i)true|false"],
  [DATE, DAY],
  [TIMESTAMP, `${DAY}([T ]\\d\\d:\\d\\d:\\d\\d(\\.\\d{1,6})?(Z|[+-]\\d\\d:\\d\\d)?)?`],
];

export async function readCsv(session: Session, files: readonly LocalFile[], options: FileOptions): Promise<Relation> {
  const separator = options.get("sep") ?? options.get("delimiter") ?? ",";
  const quote = options.get("quote") ?? '"';
  const escaper = options.get("escape") ?? quote;
  const dialect = `delim = ${quoteText(separator)}, quote = ${quoteText(quote)}, escape = ${quoteText(escaper)}, allow_quoted_nulls = false`;
  const isChosen = options.has("sep") || options.has("delimiter");
  const width = await widthOf(session, itemAt(files, 0), { separator, quote, escaper }, isChosen);
  const columns = Array.from({ length: width }, (_, index) => columnName(index));
  const cells = await session.createTable(
    `SELECT ${columns.map((name) => `'' AS ${name}`).join(", ")}, 0 AS file LIMIT 0`,
  );
  // With one column, DuckDB takes a blank line for a row.
  const filled = columns.length === 1 ? "WHERE c0 IS NOT NULL" : "";
  // DuckDB's own `nullstr` would make this text look like a blank line, and an empty cell like an empty string.
  const nullValue = options.get("nullvalue");
  const read = columns.map((name) => (nullValue ? `nullif(${name}, ${quoteText(nullValue)})` : name)).join(", ");
  for (const [index, file] of files.entries()) {
    await reading(file, HINT, () =>
      session.run(`INSERT INTO ${cells} SELECT ${read}, ${index} FROM ${csvReader(file, columns, dialect)} ${filled}`),
    );
  }
  const names = flagOption(options, "header") ? await takeHeaders(session, cells, columns, files) : [];
  const types = flagOption(options, "inferSchema") ? await inferTypes(session, cells, columns) : [];
  const schema = columns.map((_, index) => field(names[index] || `_c${index}`, types[index] ?? STRING));
  const values = schema.map(
    ({ type }, index) => `${converted("CAST", columnName(index), type)} AS ${columnName(index)}`,
  );
  return { sql: `SELECT ${values.join(", ")}, file FROM ${cells}`, schema };
}

interface Marks {
  readonly separator: string;
  readonly quote: string;
  readonly escaper: string;
}

/** Of the first row. A quote counts only where it starts a cell, and may then run over several lines. */
function countCells(text: string, { separator, quote, escaper }: Marks): number {
  let [count, cellStart, isQuoted] = [1, 0, false];
  for (let at = 0; at < text.length && (isQuoted || text[at] !== "\n"); at++) {
    if (isQuoted) {
      if (text[at] === escaper && (escaper !== quote || text[at + 1] === quote)) at++;
      else if (text[at] === quote) isQuoted = false;
    } else if (text.startsWith(separator, at)) {
      count++;
      at += Math.max(separator.length - 1, 0);
      cellStart = at + 1;
    } else isQuoted = text[at] === quote && text.slice(cellStart, at).trim() === "";
  }
  return count;
}

async function widthOf(session: Session, file: LocalFile, marks: Marks, isChosen: boolean): Promise<number> {
  const lines = await reading(file, HINT, () =>
    session.rows<{ line: string }>(`FROM (${linesSql(file)}) WHERE line IS NOT NULL LIMIT ${MAX_FIRST_ROW_LINES}`),
  );
  const text = lines.map(({ line }) => line).join("\n");
  const width = lines.length > 0 ? countCells(text, marks) : 0;
  for (const [separator, spelling] of isChosen ? [] : OTHER_SEPARATORS) {
    if (countCells(text, { ...marks, separator }) <= width) continue;
    throw new AlluviumError("data", `the first line has more cells with the separator ${spelling} than with commas`, {
      place: file.location,
      hint: `Say which it is, with the option sep = ${spelling} or sep = ','.`,
    });
  }
  if (width > 0 && width <= MAX_COLUMNS) return width;
  throw new AlluviumError("data", width === 0 ? "the file is empty" : `the file has more than ${MAX_COLUMNS} columns`, {
    errorClass: "UNABLE_TO_INFER_SCHEMA",
    place: file.location,
  });
}

/** Removes each file's first row, and gives the names in it. */
async function takeHeaders(
  session: Session,
  cells: string,
  columns: readonly string[],
  files: readonly LocalFile[],
): Promise<(string | null)[]> {
  const isFirst = `rowid IN (SELECT min(rowid) FROM ${cells} GROUP BY file)`;
  const headers = await session.rows<{ file: number; names: (string | null)[] }>(
    `SELECT file, [${columns.join(", ")}] AS names FROM ${cells} WHERE ${isFirst} ORDER BY file`,
  );
  const names = headers[0]?.names ?? [];
  const odd = headers.find((header) => JSON.stringify(header.names) !== JSON.stringify(names));
  if (odd) {
    throw new AlluviumError("data", `the header differs from that of ${itemAt(files, 0).location}`, {
      place: itemAt(files, odd.file).location,
      hint: "Read the two apart.",
    });
  }
  await session.run(`DELETE FROM ${cells} WHERE ${isFirst}`);
  return names;
}

/** A time may carry an offset, which a plain cast to TIMESTAMP would drop. */
function converted(cast: "CAST" | "TRY_CAST", text: string, type: DataType): string {
  return `${cast}(${type.kind === "timestamp" ? `${cast}(${text} AS TIMESTAMPTZ)` : text} AS ${sqlType(type)})`;
}

async function inferTypes(session: Session, cells: string, columns: readonly string[]): Promise<DataType[]> {
  const fits = (name: string): string[] =>
    SPELLINGS.map(
      ([type, pattern]) =>
        `bool_and(regexp_full_match(${name}, '${pattern}') AND (${name} IS NULL OR ${converted("TRY_CAST", name, type)} IS NOT NULL))`,
    );
  const verdict = await session.row<{ fits: (boolean | null)[][] }>(
    `SELECT [${columns.map((name) => `[${fits(name).join(", ")}]`).join(", ")}] AS fits FROM ${cells}`,
  );
  return verdict.fits.map((byType) => SPELLINGS[byType.indexOf(true)]?.[0] ?? STRING);
}
