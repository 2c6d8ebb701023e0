/** DuckDB's own JSON reader rounds and nulls what does not fit, so values are read as text and converted here. */
import {
  arrayOf,
  BOOLEAN,
  type DataType,
  DOUBLE,
  field,
  foldName,
  LONG,
  type Schema,
  STRING,
  structOf,
} from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { MAX_COLUMNS, MAX_NESTING_DEPTH } from "../../model/limits.js";
import { columnName, type Relation } from "../relation.js";
import type { Session } from "../session.js";
import { quotePath, quoteText, rebuildList, rebuildStruct, structField } from "../sql-text.js";
import { type FileOptions, flagOption, type LocalFile } from "./find.js";
import { linesSql, reading } from "./lines.js";

/** As `json_group_structure` gives it. */
type Structure = string | readonly Structure[] | { readonly [name: string]: Structure };

/** With one DECIMAL among the wanted fields, DuckDB keeps the exact text of every number. */
const EXACT_NUMBERS = "alluvium exact numbers";

const SCALAR_TYPES: Readonly<Record<string, DataType>> = { DOUBLE, BOOLEAN };

export async function readJson(session: Session, files: readonly LocalFile[], options: FileOptions): Promise<Relation> {
  const whole = flagOption(options, "multiLine");
  const texts = await loadTexts(session, files, whole);
  await checkTexts(session, texts, files, whole);
  const objects = (ofArray: string, ofObject: string): string =>
    `(SELECT file, unnest(CASE WHEN json_type(text) = 'ARRAY' THEN ${ofArray} ELSE [${ofObject}] END) AS object
      FROM ${texts} WHERE text IS NOT NULL)`;
  const [found] = await session.rows<{ structure: string | null }>(
    `SELECT json_group_structure(object) AS structure FROM ${objects("json_extract(text, '$[*]')", "text")}`,
  );
  const type = typeOf(JSON.parse(found?.structure ?? '"NULL"'), flagOption(options, "primitivesAsString"), 0);
  if (type.kind !== "struct") {
    throw new AlluviumError("data", `${itemAt(files, 0).location} does not hold JSON objects with fields`, {
      errorClass: "UNABLE_TO_INFER_SCHEMA",
    });
  }
  const wanted = { ...textStructure(type.fields), [EXACT_NUMBERS]: "DECIMAL(38,0)" };
  const values = type.fields.map(
    (one, index) => `${converted(structField("object", one.name), one.type, 0)} AS ${columnName(index)}`,
  );
  // An array is read whole, since taking it apart as JSON would print its numbers anew, as doubles.
  const read = (structure: Structure): string => `json_transform(text, ${quoteText(JSON.stringify(structure))})`;
  const sql = `SELECT ${values.join(", ")}, file FROM ${objects(read([wanted]), read(wanted))}`;
  return { sql, schema: type.fields };
}

/** A table of each line's text, or of each file's. */
async function loadTexts(session: Session, files: readonly LocalFile[], whole: boolean): Promise<string> {
  const texts = await session.createTable("SELECT 0 AS file, '' AS text LIMIT 0");
  for (const [index, file] of files.entries()) {
    const text = whole
      ? `SELECT ltrim(content, chr(65279)) FROM read_text(${quotePath(file.localPath)})`
      : linesSql(file);
    await reading(file, "JSON must be UTF-8 text.", () =>
      session.run(`INSERT INTO ${texts} SELECT ${index}, * FROM (${text})`),
    );
  }
  return texts;
}

async function checkTexts(session: Session, texts: string, files: readonly LocalFile[], whole: boolean): Promise<void> {
  const [bad] = await session.rows<{ file: number; line: bigint }>(
    `SELECT file, rowid - (SELECT min(rowid) FROM ${texts} AS first WHERE first.file = bad.file) + 1 AS line FROM ${texts} AS bad
     WHERE CASE WHEN json_valid(text) THEN json_type(text) NOT IN ('OBJECT', 'ARRAY') ELSE text IS NOT NULL END ORDER BY rowid LIMIT 1`,
  );
  if (!bad) return;
  const { location } = itemAt(files, bad.file);
  throw new AlluviumError("data", "this is not a JSON object", {
    errorClass: "MALFORMED_RECORD_IN_PARSING",
    place: whole ? location : `${location}, line ${bad.line}`,
    hint: whole ? "Mend the file." : "Mend the line. If objects span lines, add WITH (multiLine = true).",
  });
}

function typeOf(structure: Structure, asText: boolean, depth: number): DataType {
  if (depth > MAX_NESTING_DEPTH)
    throw new AlluviumError("data", `the JSON is nested more than ${MAX_NESTING_DEPTH} deep`);
  if (typeof structure === "string") {
    if (asText) return STRING;
    return structure.endsWith("INT") ? LONG : (SCALAR_TYPES[structure] ?? STRING);
  }
  if (Array.isArray(structure)) return arrayOf(typeOf(structure[0] ?? "NULL", asText, depth + 1));
  // Spark puts inferred fields in the order of their names.
  const members = Object.entries(structure).sort(([left], [right]) => (left < right ? -1 : 1));
  if (members.length > MAX_COLUMNS) throw new AlluviumError("data", `the JSON has more than ${MAX_COLUMNS} fields`);
  const seen = new Set<string>();
  const twin = members.find(([name]) => name === "" || seen.size === seen.add(foldName(name)).size);
  if (twin) {
    throw new AlluviumError(
      "data",
      `the JSON field "${twin[0]}" has no name, or one that differs from another only in case`,
      {
        errorClass: "COLUMN_ALREADY_EXISTS",
        hint: "Rename it in the file.",
      },
    );
  }
  return structOf(members.map(([name, inner]) => field(name, typeOf(inner, asText, depth + 1))));
}

function textStructure(fields: Schema): Record<string, Structure> {
  const asText = (type: DataType): Structure =>
    type.kind === "struct" ? textStructure(type.fields) : type.kind === "array" ? [asText(type.element)] : "VARCHAR";
  return Object.fromEntries(fields.map(({ name, type }) => [name, asText(type)]));
}

function converted(text: string, type: DataType, depth: number): string {
  const tooLong = `error('[NUMERIC_VALUE_OUT_OF_RANGE] the JSON number ' || ${text} || ' has too many digits. Read it WITH (primitivesAsString = true), and cast it.')`;
  switch (type.kind) {
    case "struct":
      return rebuildStruct(
        text,
        type.fields.map(({ name, type: inner }) => [name, converted(structField(text, name), inner, depth)]),
      );
    case "array":
      return rebuildList(text, depth, (element) => converted(element, type.element, depth + 1));
    case "long":
      return `CASE WHEN ${text} IS NOT NULL THEN coalesce(TRY_CAST(${text} AS BIGINT), ${tooLong}) END`;
    case "double":
      // A whole number is usually an id, which a double would change.
      return `CASE WHEN regexp_full_match(${text}, '-?\\d{16,}') AND printf('%.0f', CAST(${text} AS DOUBLE)) <> ${text}
        THEN ${tooLong} ELSE CAST(${text} AS DOUBLE) END`;
    case "boolean":
      return `CAST(${text} AS BOOLEAN)`;
    default:
      return text;
  }
}
