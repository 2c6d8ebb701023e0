/** Hashes, and bytes as text. */

import { BINARY, INTEGER, LONG, STRING } from "../../../model/data-type.js";
import { call } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { castTo } from "../cast.js";
import { isOrderable } from "../coercion.js";
import { lack, reject } from "../errors.js";
import { booleanLiteral, textLiteral } from "../literals.js";
import { caseOn } from "./conditionals.js";
import {
  ANY,
  define,
  each,
  literalValue,
  oneOf,
  optional,
  type Parameter,
  repeated,
  type SqlFunction,
  type SqlFunctions,
} from "./signature.js";

const HASHED: Parameter = {
  description: "a value",
  convert: (arg) =>
    isOrderable(arg.type)
      ? arg
      : reject("DATATYPE_MISMATCH.HASH_MAP_TYPE", "a map cannot be hashed", "Hash its to_json()."),
};

function requireUtf8(charset: Expr): void {
  const name = String(literalValue(charset, "A character set"));
  if (name.toUpperCase() !== "UTF-8") lack(`The character set ${name}`, "Only UTF-8 is.");
}

/** With two arguments it reads bytes as text. With more it is a CASE in which null matches null. */
function decode(value: Expr, ...rest: Expr[]): Expr {
  const [charset] = rest;
  if (charset && rest.length === 1) {
    requireUtf8(charset);
    return call("decode_utf8", STRING, castTo(value, BINARY));
  }
  const [results, otherwise] = [
    rest.filter((_, index) => index % 2 === 1),
    rest.length % 2 === 1 ? rest.at(-1) : undefined,
  ];
  const searches = rest.filter((_, index) => index % 2 === 0).slice(0, results.length);
  return caseOn("<=>", value, searches, results, otherwise);
}

function toBinary(orNull: boolean): SqlFunction {
  return define([STRING, optional(STRING, textLiteral("hex"))], (text, written) => {
    const format = String(literalValue(written, "A format in to_binary")).toLowerCase();
    if (format === "utf-8" || format === "utf8") return castTo(text, BINARY);
    if (format !== "hex" && format !== "base64")
      reject("DATATYPE_MISMATCH.INVALID_ARG_VALUE", "the format must be hex, base64 or utf-8");
    return call("to_binary", BINARY, text, textLiteral(format), booleanLiteral(orNull));
  });
}

export const ENCODINGS: SqlFunctions = {
  ...each("md5 sha1 base64", define([BINARY], STRING)),
  sha2: define([BINARY, INTEGER], STRING),
  crc32: define([BINARY], LONG),
  hash: define([HASHED, repeated(HASHED)], INTEGER),
  xxhash64: define([HASHED, repeated(HASHED)], LONG),
  uuid: define([], STRING),
  hex: define([oneOf(LONG, BINARY, STRING)], STRING),
  ...each("unhex unbase64", define([STRING], BINARY)),
  to_binary: toBinary(false),
  try_to_binary: toBinary(true),
  encode: define([STRING, STRING], (text, charset) => {
    requireUtf8(charset);
    return castTo(text, BINARY);
  }),
  decode: define([ANY, ANY, repeated(ANY)], decode),
};
