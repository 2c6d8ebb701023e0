/** `from_json`: fits a document to a type, and gives JSON whose leaves are strings that DuckDB casts exactly. */

import { type DataType, type DecimalType, isIntegral } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { FIELD_SIZE } from "../../model/interval.js";
import { divide, fits, magnitude, parseDecimal, printDecimal, rescale, tenTo } from "./decimals.js";
import { type Json, readJson, textOf } from "./json-tree.js";
import { memoize } from "./memo.js";
import { parseByPattern } from "./time-parsing.js";
import { parseDateText, parseTimestampText } from "./time-text.js";

export interface JsonReading {
  readonly type: DataType;
  readonly failFast: boolean;
  readonly dateFormat: string | undefined;
  readonly timestampFormat: string | undefined;
}

function fitDecimal(text: string, type: DecimalType): string | undefined {
  const written = parseDecimal(text);
  const value = written && rescale(written, type.scale);
  return value && magnitude(value.unscaled) < tenTo(type.precision) ? printDecimal(value) : undefined;
}

/** Dates and times are given as days and microseconds, and bytes as hexadecimal. */
function fitScalar(json: Json, type: DataType, reading: JsonReading): string | undefined {
  if (type.kind === "string") return textOf(json);
  if (!("text" in json)) return undefined;
  const { kind, text } = json;
  if (isIntegral(type)) {
    return kind === "integer" && text.length <= 20 && fits(BigInt(text), type.kind) ? text : undefined;
  }
  switch (type.kind) {
    case "boolean":
      return kind === "boolean" ? text : undefined;
    case "float":
    case "double":
      if (kind === "string") return /^(?:NaN|[+-]?Infinity|[+-]INF)$/.test(text) ? text : undefined;
      return kind === "boolean" ? undefined : text;
    case "decimal":
      return fitDecimal(text.replaceAll(",", ""), type);
    case "binary":
      return kind === "string" && /^[A-Za-z0-9+/]*={0,2}$/.test(text)
        ? Buffer.from(text, "base64").toString("hex")
        : undefined;
    case "date": {
      if (kind !== "string") return undefined;
      if (reading.dateFormat === undefined) return parseDateText(text)?.toString();
      const micros = parseByPattern(text, reading.dateFormat, false);
      return micros === undefined ? undefined : String(divide(micros, FIELD_SIZE.day, "floor"));
    }
    default: {
      const zoned = type.kind === "timestamp";
      if (kind === "integer" && zoned) return text.length < 13 ? String(BigInt(text) * FIELD_SIZE.second) : undefined;
      if (kind !== "string") return undefined;
      const format = zoned ? reading.timestampFormat : undefined;
      return (format === undefined ? parseTimestampText(text, zoned) : parseByPattern(text, format, true))?.toString();
    }
  }
}

/** Undefined for a misfit. A struct's field that misfits is null, but one such item spoils its whole array or map. */
function fit(json: Json, type: DataType, reading: JsonReading): string | undefined {
  if (json.kind === "null") return "null";
  if (type.kind === "array") {
    const items = json.kind === "array" ? json.items.map((item) => fit(item, type.element, reading)) : [undefined];
    return items.includes(undefined) ? undefined : `[${items.join(",")}]`;
  }
  if (type.kind !== "map" && type.kind !== "struct") return JSON.stringify(fitScalar(json, type, reading));
  if (json.kind !== "object") return undefined;
  const members = new Map(json.members);
  const values =
    type.kind === "map"
      ? [...members].map(([name, value]) => [name, fit(value, type.value, reading)])
      : type.fields.map(({ name, type: wanted }) => {
          const value = fit(members.get(name) ?? { kind: "null" }, wanted, reading);
          return [name, value ?? (reading.failFast ? undefined : "null")];
        });
  if (values.some(([, value]) => value === undefined)) return undefined;
  return `{${values.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(",")}}`;
}

const readingOf = memoize((text: string) => JSON.parse(text) as JsonReading);

export const JSON_TYPING_SCRIPTS = {
  fromJson(text: string, readingJson: string): string | null {
    if (text.trim() === "") return null;
    const reading = readingOf(readingJson);
    const { type } = reading;
    let json = readJson(text);
    if (json?.kind === "object" && type.kind === "array" && type.element.kind === "struct") {
      json = { kind: "array", items: [json] };
    }
    const fitted = json && json.kind !== "null" ? fit(json, type, reading) : undefined;
    if (fitted !== undefined) return fitted;
    if (reading.failFast) {
      throw new AlluviumError("data", `from_json cannot read ${text.slice(0, 200)}`, {
        errorClass: "MALFORMED_RECORD_IN_PARSING.WITHOUT_SUGGESTION",
        hint: "Mend the value, or use the mode PERMISSIVE to get nulls.",
      });
    }
    return type.kind === "struct" ? (fit({ kind: "object", members: [] }, type, reading) ?? null) : null;
  },
};
