import { readTimePattern } from "../../../engine/scripted/time-pattern.js";
import { arrayOf, BOOLEAN, type DataType, INTEGER, STRING, typeName, VARIANT } from "../../../model/data-type.js";
import { call, literal, operandsOf } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { parseSchema } from "../../parse/parse.js";
import { canCast } from "../cast.js";
import { isAtomic } from "../coercion.js";
import { lack, reject } from "../errors.js";
import { booleanLiteral } from "../literals.js";
import {
  anyThat,
  define,
  each,
  literalValue,
  MAP,
  optional,
  type SqlFunction,
  type SqlFunctions,
} from "./signature.js";

const NESTED = anyThat("a STRUCT, an ARRAY, a MAP or a VARIANT", (type) => !isAtomic(type));
const ANY_VARIANT = anyThat("a VARIANT", ({ kind }) => kind === "variant");
const FORMATS = ["dateformat", "timestampformat"];

/** Reads `map('name', 'value', …)`. The result has the two formats as literals, then the value of `setting`. */
function readOptions(
  map: Expr | undefined,
  setting: string,
  use: "print" | "parse",
): { formats: Expr[]; value: string | undefined } {
  if (map && (map.kind !== "call" || map.name !== "map_from_arrays"))
    reject("INVALID_OPTIONS.NON_MAP_FUNCTION", "write the options with map(…)");
  const [names = [], values = []] = (map ? operandsOf(map) : []).map((array) =>
    operandsOf(array).map((item) => String(literalValue(item, "An option"))),
  );
  const unknown = names.find((name) => ![...FORMATS, setting].includes(name.toLowerCase()));
  if (unknown !== undefined) lack(`The JSON option ${unknown}`);
  const option = (wanted: string): string | undefined =>
    values[names.findIndex((name) => name.toLowerCase() === wanted)];
  const formats = FORMATS.map(option);
  for (const format of formats) if (format !== undefined) readTimePattern(format, use);
  return { formats: formats.map((format) => literal(STRING, format ?? null)), value: option(setting)?.toLowerCase() };
}

function hasTextKeys(type: DataType): boolean {
  if (type.kind === "map") return type.key.kind === "string" && hasTextKeys(type.value);
  if (type.kind === "array") return hasTextKeys(type.element);
  return type.kind === "struct" ? type.fields.every((member) => hasTextKeys(member.type)) : true;
}

function fromJson(text: Expr, schema: Expr, options?: Expr): Expr {
  const type = parseSchema(String(literalValue(schema, "A schema")));
  if (isAtomic(type) || !hasTextKeys(type)) {
    reject(
      "DATATYPE_MISMATCH.INVALID_JSON_SCHEMA",
      `from_json cannot give a ${typeName(type)}`,
      "Ask for a struct, an array, or a map with STRING keys.",
    );
  }
  if (/\b(?:VARIANT|INTERVAL|VOID)(?:$|[,>])/.test(typeName(type))) lack(`from_json into ${typeName(type)}`);
  const { formats, value: mode = "permissive" } = readOptions(options, "mode", "parse");
  if (mode !== "permissive" && mode !== "failfast")
    reject("PARSE_MODE_UNSUPPORTED", "the mode must be PERMISSIVE or FAILFAST");
  return call("from_json", type, text, ...formats, booleanLiteral(mode === "failfast"));
}

function variantGet(name: string): SqlFunction {
  return define([ANY_VARIANT, STRING, optional(STRING)], (value, path, written?: Expr) => {
    const type = written ? parseSchema(String(literalValue(written, "A type"))) : VARIANT;
    if (!canCast(VARIANT, type))
      reject("DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION", `a VARIANT cannot be cast to ${typeName(type)}`);
    return call(name, type, value, path);
  });
}

export const JSON_FUNCTIONS: SqlFunctions = {
  ...each("parse_json try_parse_json", define([STRING], VARIANT)),
  variant_get: variantGet("variant_get"),
  try_variant_get: variantGet("try_variant_get"),
  is_variant_null: define([ANY_VARIANT], BOOLEAN),
  get_json_object: define([STRING, STRING], STRING),
  json_array_length: define([STRING], INTEGER),
  json_object_keys: define([STRING], arrayOf(STRING)),
  from_json: define([STRING, STRING, optional(MAP)], fromJson),
  to_json: define([NESTED, optional(MAP)], (value, options?: Expr) => {
    const { formats, value: ignoreNulls = "true" } = readOptions(options, "ignorenullfields", "print");
    if (ignoreNulls !== "true" && ignoreNulls !== "false")
      reject("INVALID_OPTIONS", "ignoreNullFields must be true or false");
    return call("to_json", STRING, value, ...formats, booleanLiteral(ignoreNulls === "true"));
  }),
};
