/** `format_string` and `format_number`. */
import type { IntegralKind } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { INTEGER_BITS, parseDecimal, printDecimal, rescale } from "./decimals.js";

/** A value's type and its text. */
type Argument = readonly [kind: string, text: string | null];

const SPECIFIER = /%(?:(\d+)\$)?([-+ 0,]*)(\d{1,6})?(?:\.(\d{1,3}))?(.?)/gs;

function grouped(number: string): string {
  return number.replace(/\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ","));
}

/** Undefined where Java would refuse the pairing, or we lack the conversion. */
function convert(conversion: string, [kind, text]: Argument, precision: number | undefined): string | undefined {
  if (conversion === "b") return String(text !== null && (kind !== "boolean" || text === "true"));
  if (conversion === "s" || text === null) return (text ?? "null").slice(0, precision);
  const bits = kind in INTEGER_BITS && INTEGER_BITS[kind as IntegralKind];
  if (conversion === "d" && bits) return text;
  if ((conversion === "x" || conversion === "o") && bits) {
    return BigInt.asUintN(bits, BigInt(text)).toString(conversion === "x" ? 16 : 8);
  }
  if (conversion !== "f" || !["float", "double", "decimal"].includes(kind)) return undefined;
  const value = parseDecimal(text);
  return value ? signLike(text, printDecimal(rescale(value, precision ?? 6))) : text;
}

/** Java keeps the minus sign of a value that rounds to zero. */
function signLike(original: string, rounded: string): string {
  return original.startsWith("-") && !rounded.startsWith("-") ? `-${rounded}` : rounded;
}

function pad(value: string, flags: string, width: number): string {
  const separated = flags.includes(",") ? grouped(value) : value;
  const signed = separated.startsWith("-") ? separated : (/[+ ]/.exec(flags)?.[0] ?? "") + separated;
  if (flags.includes("-")) return signed.padEnd(width);
  if (!flags.includes("0")) return signed.padStart(width);
  return signed.replace(/^[-+ ]?/, (sign) => sign + "0".repeat(Math.max(0, width - signed.length)));
}

function formatString(format: string, argumentsJson: string): string {
  const values = JSON.parse(argumentsJson) as Argument[];
  let next = 0;
  const fill = (
    specifier: string,
    ...[position, flags = "", width, precision, letter = ""]: (string | undefined)[]
  ): string => {
    if (letter === "%") return "%";
    if (letter === "n") return "\n";
    const value = values[position === undefined ? next++ : Number(position) - 1];
    const text = value && convert(letter.toLowerCase(), value, precision === undefined ? undefined : Number(precision));
    if (text === undefined) {
      throw new AlluviumError("data", `${specifier} in the format '${format}' has no argument that it can print`, {
        errorClass: "INVALID_PARAMETER_VALUE",
        hint: "Use %s for any value, %d, %x or %o for integers, %f for fractions and %b for booleans.",
      });
    }
    return pad(letter === letter.toUpperCase() ? text.toUpperCase() : text, flags, Number(width ?? 0));
  };
  return format.replace(SPECIFIER, fill);
}

function formatNumber(text: string, places: string, kind: string): string | null {
  if (Number(places) < 0) return null;
  // A tie is judged by a double's exact binary value, not by its shortest digits.
  const exact = kind === "double" && Math.abs(Number(text)) < 2 ** 53 ? Number(text).toFixed(100) : text;
  const value = parseDecimal(exact);
  if (!value) return text.includes("nan") ? "NaN" : text.replace("inf", "∞");
  const shortest = parseDecimal(text) ?? value;
  const rounded = rescale(shortest.scale <= Number(places) ? shortest : value, Number(places), "half-even");
  return grouped(signLike(text, printDecimal(rounded)));
}

export const FORMATTING_SCRIPTS = { formatString, formatNumber };
