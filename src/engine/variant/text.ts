/** Variants as Spark prints them. */
import { divide, printDecimal, printDouble } from "../scripted/decimals.js";
import { quoteJson } from "../scripted/json-tree.js";
import type { Variant } from "./variant.js";

export type VariantScalar = Exclude<Variant, { kind: "null" | "array" | "object" }>;

const MICROS_A_DAY = 86_400_000_000n;
/** The calendar repeats every 400 years, which lets a Date stand in for any year. */
const DAYS_A_CYCLE = 146_097n;

export function variantJson(variant: Variant): string {
  switch (variant.kind) {
    case "null":
      return "null";
    case "array":
      return `[${variant.value.map(variantJson)}]`;
    case "object":
      return `{${[...variant.value].map(([name, part]) => `${quoteJson(name)}:${variantJson(part)}`)}}`;
    case "boolean":
    case "integer":
    case "decimal":
      return scalarText(variant);
    case "double":
    case "float":
      return Number.isFinite(variant.value) ? scalarText(variant) : `"${variant.value}"`;
    case "timestamp":
    case "nanos":
      return `"${scalarText(variant)}+00:00"`;
    default:
      return quoteJson(scalarText(variant));
  }
}

export function scalarText(scalar: VariantScalar): string {
  switch (scalar.kind) {
    case "decimal":
      return printDecimal(scalar.value).replace(/\.0*$|(?<=\.\d*[1-9])0+$/, "");
    case "double":
      return printDouble(scalar.value);
    case "float":
      return printDouble(shortestFloat(scalar.value));
    case "binary":
      return scalar.value.toString("base64");
    case "uuid":
      return scalar.value.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
    case "date":
      return dateText(scalar.value);
    case "time":
      return clockText(scalar.value * 1000n);
    case "timestamp":
    case "timestamp_ntz":
      return momentText(scalar.value * 1000n);
    case "nanos":
    case "nanos_ntz":
      return momentText(scalar.value);
    default:
      return String(scalar.value);
  }
}

function shortestFloat(value: number): number {
  const candidates = Array.from({ length: 9 }, (_, index) => Number(value.toPrecision(index + 1)));
  return candidates.find((short) => Object.is(Math.fround(short), value)) ?? value;
}

function dateText(days: bigint): string {
  const date = new Date(Number((days % DAYS_A_CYCLE) * 86_400_000n));
  const year = date.getUTCFullYear() + Number(days / DAYS_A_CYCLE) * 400;
  const sign = year < 0 ? "-" : year > 9999 ? "+" : "";
  return `${sign}${String(Math.abs(year)).padStart(4, "0")}${date.toISOString().slice(4, 10)}`;
}

function clockText(nanos: bigint): string {
  const fraction = `.${String(nanos % 1_000_000_000n).padStart(9, "0")}`.replace(/\.?0*$/, "");
  return new Date(Number(nanos / 1_000_000n)).toISOString().slice(11, 19) + fraction;
}

function momentText(nanos: bigint): string {
  const days = divide(nanos, MICROS_A_DAY * 1000n, "floor");
  return `${dateText(days)} ${clockText(nanos - days * MICROS_A_DAY * 1000n)}`;
}
