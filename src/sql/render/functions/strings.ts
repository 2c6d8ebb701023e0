import type { ScriptName } from "../../../engine/scripted/scripts.js";
import { quoteText } from "../../../engine/sql-text.js";
import { castToText } from "../cast-to-text.js";
import { joinEach, joinList, raise, scripted, strict, using } from "../compose.js";
import { type CallSite, constantAt, native, type Template, type Templates, textAt, typeAt } from "./template.js";

function isBinary(call: CallSite): boolean {
  return typeAt(call, 0).kind === "binary";
}

function script(name: ScriptName): Template {
  return (_, ...args) => scripted(name, ...args);
}

/** DuckDB's function of this name is right for ASCII alone. */
function asciiOrScript(name: ScriptName): Template {
  return (_, ...args) => {
    const ascii = args.map((text) => `strlen(${text}) = length(${text})`).join(" AND ");
    return `CASE WHEN ${ascii} THEN CAST(${name}(${args.join(", ")}) AS VARCHAR) ELSE ${scripted(name, ...args)} END`;
  };
}

const substring: Template = (call, text, position, length) => {
  const [from, count] = [constantAt(call, 1), constantAt(call, 2)];
  if (!isBinary(call) && typeof from === "bigint" && typeof count === "bigint" && from > 0n && count >= 0n) {
    return `substring(${text}, ${position}, ${length})`;
  }
  const size = `${isBinary(call) ? "octet_length" : "length"}(${text})`;
  const start = `CASE WHEN ${position} > 0 THEN ${position} - 1 WHEN ${position} < 0 THEN ${size} + ${position} ELSE 0 END`;
  const slice = `array_slice(${text}, greatest(${start}, 0) + 1, greatest(least(${start} + ${length}, ${size}), 0))`;
  return strict([position, length], slice);
};

function pad(name: "lpad" | "rpad"): Template {
  return (_, text, length, padding) =>
    strict(
      [length],
      `CASE WHEN ${padding} = '' THEN left(${text}, greatest(${length}, 0)) ELSE ${name}(${text}, ${length}, ${padding}) END`,
    );
}

/** DuckDB splits on an empty delimiter into characters; Spark does not split. */
function splitPlain(text: string, delimiter: string): string {
  return `CASE WHEN ${delimiter} = '' THEN [${text}] ELSE string_split(${text}, ${delimiter}) END`;
}

/** DuckDB lets the escape character precede anything. */
function like(call: CallSite, text: string, pattern: string): string {
  const mark = textAt(call, 2);
  const [written, matches] = [constantAt(call, 1), `${text} LIKE ${pattern} ESCAPE ${quoteText(mark)}`];
  if (typeof written === "string" && !written.includes(mark)) return `${text} LIKE ${pattern}`;
  const code = `\\x{${mark.codePointAt(0)?.toString(16)}}`;
  const valid = `regexp_full_match(${pattern}, '(?s)(?:[^${code}]|${code}[%_${code}])*')`;
  const message = "In the LIKE pattern '{}', the escape character must precede %, _ or itself.";
  return `CASE WHEN ${valid} THEN ${matches} ELSE ${raise("INVALID_FORMAT.ESC_IN_THE_MIDDLE", message, pattern)} END`;
}

function mask(_: CallSite, text: string, upper: string, lower: string, digit: string, other: string): string {
  return joinEach(`string_split(${text}, '')`, "''", (character) => {
    const is = (category: string): string => `regexp_matches(${character}, '\\p{${category}}')`;
    const masked = `CASE WHEN ${is("Lu")} THEN ${upper} WHEN ${is("Ll")} THEN ${lower} WHEN ${is("Nd")} THEN ${digit} WHEN ${character} <> '' THEN ${other} END`;
    return `coalesce(${masked}, ${character})`;
  });
}

export const STRINGS: Templates = {
  concat: (_, ...args) => args.join(" || "),
  concat_ws(call, separator, ...args) {
    const isList = (index: number): boolean => typeAt(call, index + 1).kind === "array";
    if (!args.some((_, index) => isList(index))) return `concat_ws(${separator}, ${args.join(", ") || "NULL"})`;
    const lists = args.map((arg, index) => (isList(index) ? arg : `[${arg}]`));
    return joinList(`list_concat(${lists.join(", ")}, [])`, separator);
  },
  upper: asciiOrScript("upper"),
  lower: asciiOrScript("lower"),
  reverse: asciiOrScript("reverse"),
  levenshtein: asciiOrScript("levenshtein"),
  initcap: script("initcap"),
  soundex: script("soundex"),
  url_encode: script("urlEncode"),
  parse_url: script("parseUrl"),
  url_decode: script("urlDecode"),
  length: (call, text) => `${isBinary(call) ? "octet_length" : "length"}(${text})`,
  octet_length: (call, text) => `${isBinary(call) ? "octet_length" : "strlen"}(${text})`,
  substring,
  right: (_, text, length) => strict([length], `right(${text}, greatest(${length}, 0))`),
  lpad: pad("lpad"),
  rpad: pad("rpad"),
  trim: native("trim"),
  ltrim: native("ltrim"),
  rtrim: native("rtrim"),
  replace: native("replace"),
  translate: native("translate"),
  repeat: native("repeat"),
  contains: native("contains"),
  startswith: native("starts_with"),
  endswith: native("ends_with"),
  instr: native("instr"),
  locate(_, part, text, start) {
    const found = `instr(substring(${text}, ${start}), ${part})`;
    const position = `CASE WHEN ${start} < 1 THEN 0 WHEN ${part} = '' THEN 1 WHEN ${found} = 0 THEN 0 ELSE ${found} + ${start} - 1 END`;
    return `CASE WHEN ${start} IS NULL THEN 0 ELSE ${strict([part, text], position)} END`;
  },
  split_part(_, text, delimiter, index) {
    const zero = raise("INVALID_INDEX_OF_ZERO", "split_part counts from 1, or from -1 at the end.");
    const part = `CASE WHEN ${index} = 0 THEN ${zero} ELSE coalesce((${splitPlain(text, delimiter)})[${index}], '') END`;
    return strict([text, delimiter, index], part);
  },
  substring_index(_, text, delimiter, count) {
    const kept = using([splitPlain(text, delimiter)], (parts) => {
      const last = `${parts}[greatest(len(${parts}) + ${count} + 1, 1):]`;
      return joinList(`CASE WHEN ${count} > 0 THEN ${parts}[1:${count}] ELSE ${last} END`, delimiter);
    });
    return strict([text, delimiter, count], `CASE WHEN ${count} = 0 OR ${delimiter} = '' THEN '' ELSE ${kept} END`);
  },
  find_in_set: (_, item, items) =>
    strict([item, items], `coalesce(list_position(string_split(${items}, ','), ${item}), 0)`),
  ascii: native("ascii"),
  chr: (_, code) => `CASE WHEN ${code} < 0 THEN '' ELSE chr(CAST(${code} % 256 AS INTEGER)) END`,
  like,
  mask,
  format_string(call, format, ...args) {
    const values = args.map((arg, index) => {
      const type = typeAt(call, index + 1);
      return `['${type.kind}', ${castToText(arg, type)}]`;
    });
    return scripted("formatString", format, `to_json([${values.join(", ")}])`);
  },
  format_number: (call, value, places) => scripted("formatNumber", value, places, `'${typeAt(call, 0).kind}'`),
};
