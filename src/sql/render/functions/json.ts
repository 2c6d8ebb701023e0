import { readJsonPath } from "../../../engine/scripted/json-paths.js";
import type { JsonReading } from "../../../engine/scripted/json-typing.js";
import { quoteText, rebuildStruct, sqlType, structField } from "../../../engine/sql-text.js";
import { variantToScript } from "../../../engine/variant/sql.js";
import { arrayOf, type DataType, field, mapOf, STRING, structOf } from "../../../model/data-type.js";
import { castToText } from "../cast-to-text.js";
import { castFromVariant, unpacked } from "../cast-variant.js";
import { joinEach, raise, scripted, strict, transform, using } from "../compose.js";
import { fromExactText } from "../literal.js";
import { printTime } from "../time-printing.js";
import { textList } from "./regexes.js";
import { type CallSite, constantAt, type Templates, typeAt } from "./template.js";

/** The options of `to_json` and `from_json`, which follow the value as literals in this order. */
interface JsonOptions {
  readonly dateFormat: string | undefined;
  readonly timestampFormat: string | undefined;
  /** Leave out null fields when printing; fail on a misfit when reading. */
  readonly flag: boolean;
}

function optionsOf(call: CallSite): JsonOptions {
  const text = (index: number): string | undefined => constantAt(call, index)?.toString();
  return { dateFormat: text(1), timestampFormat: text(2), flag: constantAt(call, 3) === true };
}

function packed(variant: string): string {
  return using([variant], variantToScript);
}

function quoted(text: string): string {
  return `CAST(to_json(CAST(${text} AS VARCHAR)) AS VARCHAR)`;
}

/** Null for a null value. */
function print(value: string, type: DataType, options: JsonOptions): string {
  const orNull = (inner: string, innerType: DataType): string =>
    `coalesce(${print(inner, innerType, options)}, 'null')`;
  switch (type.kind) {
    case "struct": {
      const members = type.fields.map((member) => {
        const inner = structField(value, member.name);
        const text = options.flag ? print(inner, member.type, options) : orNull(inner, member.type);
        return `${quoteText(`${JSON.stringify(member.name)}:`)} || ${text}`;
      });
      return strict([value], `'{' || concat_ws(',', ${members.join(", ") || "''"}) || '}'`);
    }
    case "array":
      return `('[' || ${joinEach(value, "','", (item) => orNull(item, type.element))} || ']')`;
    case "map": {
      const entryText = (entry: string): string =>
        `${quoted(castToText(`${entry}.key`, type.key))} || ':' || ${orNull(`${entry}.value`, type.value)}`;
      return `('{' || ${joinEach(`map_entries(${value})`, "','", entryText)} || '}')`;
    }
    case "float":
    case "double":
      return `CASE WHEN isfinite(${value}) THEN ${castToText(value, type)} ELSE ${quoted(castToText(value, type))} END`;
    case "decimal":
      if (type.scale <= 6) return castToText(value, type);
      return `CASE WHEN abs(${value}) < CAST('0.000001' AS ${sqlType(type)}) THEN ${scripted("tinyDecimal", value)} ELSE ${castToText(value, type)} END`;
    case "string":
    case "interval":
      return quoted(castToText(value, type));
    case "binary":
      return quoted(`base64(${value})`);
    case "variant":
      return scripted("variantJson", packed(value));
    case "date":
      return quoted(printTime(`CAST(${value} AS TIMESTAMP)`, options.dateFormat ?? "yyyy-MM-dd"));
    case "timestamp":
      return quoted(printTime(value, options.timestampFormat ?? "yyyy-MM-dd'T'HH:mm:ss.SSSXXX"));
    case "timestamp_ntz":
      return quoted(printTime(value, "yyyy-MM-dd'T'HH:mm:ss.SSS"));
    default:
      return castToText(value, type);
  }
}

/** The same shape, with text for every leaf. */
function withTextLeaves(type: DataType): DataType {
  if (type.kind === "array") return arrayOf(withTextLeaves(type.element));
  if (type.kind === "map") return mapOf(STRING, withTextLeaves(type.value));
  if (type.kind !== "struct") return STRING;
  return structOf(type.fields.map((member) => field(member.name, withTextLeaves(member.type))));
}

function fromTextLeaves(value: string, type: DataType): string {
  switch (type.kind) {
    case "array":
      return transform(value, (item) => fromTextLeaves(item, type.element));
    case "map":
      return `map(map_keys(${value}), ${fromTextLeaves(`map_values(${value})`, arrayOf(type.value))})`;
    case "struct":
      return rebuildStruct(
        value,
        type.fields.map(({ name, type }) => [name, fromTextLeaves(structField(value, name), type)]),
      );
    default:
      return fromExactText(value, type);
  }
}

function getJsonObject(call: CallSite, text: string, path: string): string {
  const script = scripted("getJsonObject", text, path);
  const written = constantAt(call, 1);
  const steps = typeof written === "string" ? readJsonPath(written) : null;
  if (!steps?.every((step) => typeof step === "number" || /^\w+$/.test(step ?? ""))) return script;
  // DuckDB gives strings, booleans and 64-bit integers as Spark does, but prints other numbers in its own way.
  const simple = `'$${steps.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`)).join("")}'`;
  const kind = `CASE WHEN json_valid(${text}) AND NOT regexp_matches(${text}, ',\\s*[\\]}]') THEN json_type(${text}, ${simple}) END`;
  return `CASE WHEN ${kind} IN ('VARCHAR', 'BOOLEAN', 'BIGINT', 'UBIGINT') THEN json_extract_string(${text}, ${simple}) ELSE ${script} END`;
}

export const JSON_FUNCTIONS: Templates = {
  get_json_object: getJsonObject,
  json_member: (_, ...args) => scripted("jsonMember", ...args),
  json_array_length: (_, text) => scripted("jsonArrayLength", text),
  json_object_keys: (_, text) => textList(scripted("jsonObjectKeys", text)),
  to_json: (call, value) => print(value, typeAt(call, 0), optionsOf(call)),
  parse_json(_, text) {
    const malformed = "The text '{}' is not JSON, or has a name twice. Use try_parse_json to get null instead.";
    const failure = raise("MALFORMED_RECORD_IN_PARSING", malformed, text);
    return unpacked(`coalesce(${scripted("parseJson", text)}, ${failure})`);
  },
  try_parse_json: (_, text) => unpacked(scripted("parseJson", text)),
  variant_get: (call, value, path) => castFromVariant(scripted("variantAt", packed(value), path), call.type, false),
  try_variant_get: (call, value, path) => castFromVariant(scripted("variantAt", packed(value), path), call.type, true),
  is_variant_null: (_, value) => `(${scripted("variantKind", packed(value))} IS NOT DISTINCT FROM 'null')`,
  from_json(call, text) {
    const { flag, ...formats } = optionsOf(call);
    const reading: JsonReading = { type: call.type, failFast: flag, ...formats };
    const fitted = scripted("fromJson", text, quoteText(JSON.stringify(reading)));
    const leaves = `CAST(CAST(${fitted} AS JSON) AS ${sqlType(withTextLeaves(call.type))})`;
    return using([leaves], (value) => fromTextLeaves(value, call.type));
  },
};
