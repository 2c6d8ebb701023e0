/** Hashes, and bytes as text. */

import { structField } from "../../../engine/sql-text.js";
import type { DataType } from "../../../model/data-type.js";
import { countsMonths } from "../../../model/interval.js";
import { lambda, raise, scripted } from "../compose.js";
import { countOfInterval, daysOf } from "../literal.js";
import { constantAt, native, type Template, type Templates, typeAt } from "./template.js";

const BASE64 = "(?:#{4})*(?:#{2}(?:==)?|#{3}=?)?".replaceAll("#", "[A-Za-z0-9+/]");
const SEED = "'42'";
/** Up to this precision Spark hashes a decimal as a long. */
const COMPACT_DECIMAL_DIGITS = 18;

/** What Spark hashes for a value, in order: a list of [layout, text], in which a null value has a null text. */
function hashInputs(value: string, type: DataType): string {
  const one = (layout: string, sql: string): string => `[['${layout}', CAST(${sql} AS VARCHAR)]]`;
  switch (type.kind) {
    case "struct":
      return allInputs(type.fields.map((member) => hashInputs(structField(value, member.name), member.type)));
    case "array":
      return `flatten(list_transform(${value}, ${lambda(1, (item) => hashInputs(item, type.element))}))`;
    case "string":
    case "binary":
      return one("bytes", `hex(${value})`);
    case "float":
    case "double":
    case "long":
      return one(type.kind, value);
    case "decimal":
      return one(
        type.precision <= COMPACT_DECIMAL_DIGITS ? "long" : "big",
        `replace(CAST(${value} AS VARCHAR), '.', '')`,
      );
    case "date":
      return one("int", daysOf(value));
    case "timestamp":
    case "timestamp_ntz":
      return one("long", `epoch_us(${value})`);
    case "interval":
      return one(countsMonths(type) ? "int" : "long", countOfInterval(value, type));
    default:
      return one("int", `CAST(${value} AS INTEGER)`);
  }
}

function allInputs(lists: readonly string[]): string {
  return `list_concat(CAST([] AS VARCHAR[][]), ${lists.join(", ")})`;
}

/** Each value's hash is the seed of the next, and a null leaves the seed as it is. */
function chained(name: "hash" | "xxhash64"): Template {
  return (call, ...args) => {
    const inputs = allInputs(args.map((arg, index) => hashInputs(arg, typeAt(call, index))));
    const step = lambda(2, (seed, input) => `coalesce(${scripted(name, seed, `${input}[1]`, `${input}[2]`)}, ${seed})`);
    return `list_reduce(${inputs}, ${step}, ${SEED})`;
  };
}

function unhex(text: string): string {
  return `CASE WHEN regexp_full_match(${text}, '[0-9a-fA-F]*') THEN unhex(${text}) END`;
}

function unbase64(text: string): string {
  const padded = `strlen(${text}) % 4 = 0 AND regexp_full_match(${text}, '${BASE64}')`;
  return `CASE WHEN ${padded} THEN from_base64(${text}) ELSE unhex(${scripted("unbase64", text)}) END`;
}

export const ENCODINGS: Templates = {
  md5: native("md5"),
  sha1: native("sha1"),
  sha2: (call, bytes, bits) =>
    constantAt(call, 1) === 256n ? `sha256(${bytes})` : scripted("sha2", `hex(${bytes})`, bits),
  crc32: (_, bytes) => scripted("crc32", `hex(${bytes})`),
  hash: chained("hash"),
  xxhash64: chained("xxhash64"),
  uuid: native("uuid"),
  hex: native("hex"),
  unhex: (_, text) => unhex(text),
  // Spark breaks lines as MIME does.
  base64: (_, bytes) => `rtrim(regexp_replace(base64(${bytes}), '.{76}', '\\0\r\n', 'g'), '\r\n')`,
  unbase64: (_, text) => unbase64(text),
  to_binary(call, text, format) {
    const valid = `regexp_full_match(regexp_replace(${text}, '\\s', '', 'g'), '${BASE64}')`;
    const bytes = constantAt(call, 1) === "hex" ? unhex(text) : `CASE WHEN ${valid} THEN ${unbase64(text)} END`;
    const invalid = raise(
      "CONVERSION_INVALID_INPUT",
      "'{}' is not {}. Use try_to_binary to get null instead.",
      text,
      format,
    );
    return constantAt(call, 2) ? bytes : `coalesce(${bytes}, ${invalid})`;
  },
  decode_utf8: (_, bytes) =>
    `coalesce(try(decode(${bytes})), ${raise("MALFORMED_CHARACTER_CODING", "The bytes {} are not UTF-8.", `hex(${bytes})`)})`,
};
