import { arrayOf, BINARY, BOOLEAN, INTEGER, LONG, STRING } from "../../../model/data-type.js";
import { call, literal } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { arithmetic } from "../arithmetic.js";
import { castTo, unifiedCall } from "../cast.js";
import { isAtomic } from "../coercion.js";
import { lack, mismatch, reject } from "../errors.js";
import { intLiteral, textLiteral } from "../literals.js";
import { elementType, entryOf, mapElements, mapFromEntries, share, when } from "../nested.js";
import { checkedRegex, compare, like } from "../predicates.js";
import { nullIf } from "./conditionals.js";
import {
  ANY,
  define,
  each,
  literalValue,
  NUMBER,
  oneOf,
  optional,
  type Parameter,
  preserving,
  repeated,
  type SqlFunction,
  type SqlFunctions,
} from "./signature.js";

const TEXT_OR_BYTES = oneOf(STRING, BINARY);
const TEXTS = arrayOf(STRING);
const TO_THE_END = intLiteral(2 ** 31 - 1);
const SPACE = textLiteral(" ");

/** Spark works on the bytes of a BINARY here, so reading it as text would be wrong. */
const TEXT_ONLY: Parameter = {
  description: "STRING",
  convert: (arg) =>
    arg.type.kind === "binary" ? lack("This function on BINARY", "Cast it to STRING.") : oneOf(STRING).convert(arg),
};

const REGEX: Parameter = {
  description: "STRING",
  convert: (arg) => (isAtomic(arg.type) ? checkedRegex(castTo(arg, STRING)) : undefined),
};

export function concat(...args: readonly Expr[]): Expr {
  if (args.length === 0) return textLiteral("");
  if (args.some(({ type }) => type.kind === "array")) return unifiedCall("concat", args);
  if (!args.every(({ type }) => isAtomic(type))) mismatch("UNEXPECTED_INPUT_TYPE", "concat", args);
  const type = args.every((arg) => arg.type.kind === "binary") ? BINARY : STRING;
  return call("concat", type, ...args.map((arg) => castTo(arg, type)));
}

function substring(text: Expr, position: Expr, length: Expr): Expr {
  return call("substring", text.type, text, position, length);
}

/** With two arguments the characters come first. */
function trimmer(name: string): SqlFunction {
  return define([STRING, optional(STRING)], (first, text?: Expr) =>
    call(name, STRING, text ?? first, text ? first : SPACE),
  );
}

function overlay(input: Expr, replacement: Expr, start: Expr, length: Expr): Expr {
  return share(input, (text) =>
    share(replacement, (insert) =>
      share(start, (position) => {
        const replaced = share(length, (given) =>
          when(compare("<", given, intLiteral(0)), call("length", INTEGER, insert), given),
        );
        const before = substring(text, intLiteral(1), arithmetic("subtract", position, intLiteral(1)));
        return concat(before, insert, substring(text, arithmetic("add", position, replaced), TO_THE_END));
      }),
    ),
  );
}

function split(text: Expr, pattern: Expr, limit: number): Expr {
  return call("split", TEXTS, text, pattern, intLiteral(limit));
}

function strToMap(text: Expr, pairs: Expr, separator: Expr): Expr {
  const part = (parts: Expr, index: number): Expr => call("get", STRING, parts, intLiteral(index));
  return mapFromEntries(
    mapElements(split(text, pairs, -1), (pair) =>
      share(split(pair, separator, 2), (parts) => entryOf(part(parts, 0), part(parts, 1))),
    ),
  );
}

function maskCharacter(fallback: string | null): Parameter {
  const convert = (arg: Expr): Expr => {
    const value = literalValue(arg, "A mask character");
    if (value !== null && String(value).length !== 1)
      reject("DATATYPE_MISMATCH.INPUT_SIZE_NOT_ONE", "mask takes single characters");
    return castTo(arg, STRING);
  };
  return optional({ description: "STRING", convert }, literal(STRING, fallback));
}

const TEXT_OR_TEXTS: Parameter = {
  description: "STRING or ARRAY<STRING>",
  convert: (arg) =>
    arg.type.kind === "array" && isAtomic(elementType(arg)) ? castTo(arg, TEXTS) : oneOf(STRING).convert(arg),
};

export const STRINGS: SqlFunctions = {
  concat: define([repeated(ANY)], concat),
  concat_ws: define([STRING, repeated(TEXT_OR_TEXTS)], STRING),
  ...each("upper lower initcap soundex url_encode url_decode", define([STRING], STRING)),
  ...each("length octet_length", define([TEXT_OR_BYTES], INTEGER)),
  bit_length: define([TEXT_OR_BYTES], (text) =>
    arithmetic("multiply", call("octet_length", INTEGER, text), intLiteral(8)),
  ),
  substring: preserving([TEXT_OR_BYTES, INTEGER, optional(INTEGER, TO_THE_END)]),
  left: define([TEXT_OR_BYTES, INTEGER], (text, length) => substring(text, intLiteral(1), length)),
  right: define([STRING, INTEGER], STRING),
  ...each("lpad rpad", define([TEXT_ONLY, INTEGER, optional(STRING, SPACE)], STRING)),
  trim: trimmer("trim"),
  ltrim: trimmer("ltrim"),
  rtrim: trimmer("rtrim"),
  btrim: define([STRING, optional(STRING, SPACE)], (...args) => call("trim", STRING, ...args)),
  replace: define([STRING, STRING, optional(STRING, textLiteral(""))], STRING),
  translate: define([STRING, STRING, STRING], STRING),
  overlay: define([TEXT_OR_BYTES, TEXT_OR_BYTES, INTEGER, optional(INTEGER, intLiteral(-1))], overlay),
  repeat: define([STRING, INTEGER], STRING),
  space: define([INTEGER], (count) => call("repeat", STRING, SPACE, count)),
  ...each("contains startswith endswith", define([TEXT_ONLY, STRING], BOOLEAN)),
  ...each("instr find_in_set levenshtein", define([STRING, STRING], INTEGER)),
  locate: define([STRING, STRING, optional(INTEGER, intLiteral(1))], INTEGER),
  ...each("split_part substring_index", define([STRING, STRING, INTEGER], STRING)),
  ascii: define([STRING], INTEGER),
  chr: define([LONG], STRING),
  mask: define([STRING, maskCharacter("X"), maskCharacter("x"), maskCharacter("n"), maskCharacter(null)], STRING),
  format_string: define([STRING, repeated(ANY)], STRING),
  format_number: define([NUMBER, oneOf(INTEGER, STRING)], (value, places) =>
    places.type.kind === "string"
      ? lack("format_number with a pattern", "Give the number of places.")
      : call("format_number", STRING, value, places),
  ),
  elt: define([INTEGER, STRING, repeated(STRING)], (index, ...texts) =>
    call(
      "array_item",
      STRING,
      call("array", TEXTS, ...texts),
      arithmetic("subtract", castTo(index, LONG), intLiteral(1)),
    ),
  ),
  str_to_map: define([STRING, optional(REGEX, textLiteral(",")), optional(REGEX, textLiteral(":"))], strToMap),
  parse_url: define([STRING, STRING, optional(STRING)], STRING),
  split: define([STRING, REGEX, optional(INTEGER, intLiteral(-1))], TEXTS),
  rlike: define([ANY, ANY], (text, pattern) => like("rlike", text, pattern)),
  regexp_extract: define([STRING, REGEX, optional(INTEGER, intLiteral(1))], STRING),
  regexp_extract_all: define([STRING, REGEX, optional(INTEGER, intLiteral(1))], TEXTS),
  regexp_replace: define(
    [STRING, REGEX, STRING, optional(INTEGER, intLiteral(1))],
    (text, pattern, replacement, position) => {
      if (Number(literalValue(position, "A position in regexp_replace") ?? 1) < 1) {
        reject("DATATYPE_MISMATCH.VALUE_OUT_OF_RANGE", "regexp_replace counts positions from 1");
      }
      return call("regexp_replace", STRING, text, pattern, replacement, position);
    },
  ),
  regexp_instr: define([STRING, REGEX], INTEGER),
  regexp_count: define([STRING, REGEX], (...args) =>
    call("size", INTEGER, call("regexp_extract_all", TEXTS, ...args, intLiteral(0))),
  ),
  regexp_substr: define([STRING, REGEX], (...args) =>
    nullIf(call("regexp_extract", STRING, ...args, intLiteral(0)), textLiteral("")),
  ),
};
