/** Spark's functions and casts of variants. */
import { decodeVariant } from "../variant/decode.js";
import { encodeVariant } from "../variant/encode.js";
import { scalarText, type VariantScalar, variantJson } from "../variant/text.js";
import { asDecimal, asExactNumber, type Variant } from "../variant/variant.js";
import { divide, parseDecimal, parseDouble, printDecimal, rescale } from "./decimals.js";
import { type Json, readStrictJson } from "./json-tree.js";
import { memoize } from "./memo.js";

/** What a cast gives where Spark has none between the two types. No type's text looks like it. */
export const NO_CAST = "!";
const STEP = /\.([^.[]+)|\['([^']*)'\]|\["([^"]*)"\]|\[(\d+)\]/gy;

function unpack(text: string): Variant {
  const [metadata = "", value = ""] = text.split(" ");
  return decodeVariant({ metadata: Buffer.from(metadata, "hex"), value: Buffer.from(value, "hex") });
}

function pack(variant: Variant): string {
  const { metadata, value } = encodeVariant(variant);
  return `${metadata.toString("hex")} ${value.toString("hex")}`;
}

const stepsOf = memoize((path: string): (string | number)[] => {
  const steps = [...path.slice(1).matchAll(STEP)];
  if (`$${steps.map(([text]) => text).join("")}` === path) {
    return steps.map(([, name, single, double, index]) => name ?? single ?? double ?? Number(index));
  }
  throw new Error(`[INVALID_VARIANT_GET_PATH] ${path.slice(0, 200)} is not a path such as $.a[0].`);
});

/** Nothing, where a name is given twice. */
function fromJson(json: Json): Variant | undefined {
  switch (json.kind) {
    case "null":
      return json;
    case "string":
      return { kind: "string", value: json.text };
    case "boolean":
      return { kind: "boolean", value: json.text === "true" };
    case "array": {
      const value = json.items.flatMap((item) => fromJson(item) ?? []);
      return value.length === json.items.length ? { kind: "array", value } : undefined;
    }
    case "object": {
      const parts = json.members.flatMap(([name, member]) =>
        [fromJson(member) ?? []].flat().map((part) => [name, part] as const),
      );
      const value = new Map(parts);
      return value.size === json.members.length ? { kind: "object", value } : undefined;
    }
    default: {
      const number = /e/i.test(json.text) ? undefined : parseDecimal(json.text);
      return (number && asExactNumber(number)) ?? { kind: "double", value: Number(json.text) };
    }
  }
}

/** `text` is the engine's, but a time is its count and a binary is in hex. */
function fromScalar(text: string, kind: string): Variant | undefined {
  if (kind === "string") return { kind, value: text };
  if (kind === "boolean") return { kind, value: text === "true" };
  if (kind === "binary") return { kind, value: Buffer.from(text, "hex") };
  if (kind === "double" || kind === "float") return { kind, value: parseDouble(text) };
  if (kind === "date" || kind === "timestamp" || kind === "timestamp_ntz") return { kind, value: BigInt(text) };
  const number = parseDecimal(text);
  return number && (kind === "decimal" ? asDecimal(number) : asExactNumber(number));
}

/** Text whose cast to a type of this kind gives what a cast of the scalar would. A binary is given in hex. */
function textToCast(scalar: VariantScalar, to: string): string {
  const { kind } = scalar;
  if (to === "binary")
    return kind === "binary" || kind === "string" ? Buffer.from(scalar.value).toString("hex") : NO_CAST;
  if (kind === "binary") return to === "string" ? scalar.value.toString() : NO_CAST;
  const text = scalarText(scalar);
  if (to === "string" || kind === "string" || kind === "uuid") return text;
  const isTime = (some: string): boolean => /^(date|timestamp|nanos)/.test(some);
  if (isTime(kind) && isTime(to)) return text;
  const number = numberIn(scalar);
  if (number === undefined || to === "date" || to === "timestamp_ntz") return NO_CAST;
  if (to === "boolean") return kind === "timestamp" ? NO_CAST : String(Number(number) !== 0);
  const exact = parseDecimal(number);
  if (!exact || to === "double" || to === "float" || to === "decimal") return number;
  if (to !== "timestamp") return printDecimal(rescale(exact, 0, kind === "timestamp" ? "floor" : "down"));
  return kind === "boolean" ? NO_CAST : scalarText({ kind: to, value: rescale(exact, 6, "down").unscaled });
}

/** A timestamp counts seconds. */
function numberIn(scalar: VariantScalar): string | undefined {
  if (scalar.kind === "boolean") return scalar.value ? "1" : "0";
  if (scalar.kind === "timestamp") return printDecimal({ unscaled: scalar.value, scale: 6 });
  if (scalar.kind === "nanos") return printDecimal({ unscaled: divide(scalar.value, 1000n, "floor"), scale: 6 });
  return ["integer", "decimal", "double", "float"].includes(scalar.kind) ? scalarText(scalar) : undefined;
}

export const VARIANT_SCRIPTS = {
  parseJson(text: string): string | null {
    const json = readStrictJson(text);
    const variant = json && fromJson(json);
    return variant ? pack(variant) : null;
  },

  toVariant(text: string, kind: string): string | null {
    const variant = fromScalar(text, kind);
    return variant ? pack(variant) : null;
  },

  variantJson: (packed: string): string => variantJson(unpack(packed)),
  variantKind: (packed: string): string => unpack(packed).kind,

  variantAt(packed: string, path: string): string | null {
    const found = stepsOf(path).reduce((variant: Variant | undefined, step) => {
      if (typeof step === "string") return variant?.kind === "object" ? variant.value.get(step) : undefined;
      return variant?.kind === "array" ? variant.value[step] : undefined;
    }, unpack(packed));
    return found ? pack(found) : null;
  },

  /** JSON: an array's items, or an object of the members. Null for any other kind than the one asked for. */
  variantParts(packed: string, kind: string): string | null {
    const variant = unpack(packed);
    if (variant.kind === "array" && kind === "array") return JSON.stringify(variant.value.map(pack));
    if (variant.kind !== "object" || kind !== "object") return null;
    return `{${[...variant.value].map(([name, part]) => `${JSON.stringify(name)}:"${pack(part)}"`)}}`;
  },

  variantToCast(packed: string, to: string): string | null {
    const variant = unpack(packed);
    if (variant.kind === "null") return null;
    if (variant.kind !== "array" && variant.kind !== "object") return textToCast(variant, to);
    return to === "string" ? variantJson(variant) : NO_CAST;
  },
};
