/** Exact decimal arithmetic, for what does not fit DuckDB's 128 bits or its ways of rounding. */

import { printDecimal as printScaled } from "../../delta/scalars.js";
import { type IntegralKind, MAX_DECIMAL_PRECISION } from "../../model/data-type.js";
import { memoize } from "./memo.js";

export interface Decimal {
  readonly unscaled: bigint;
  /** May be negative. */
  readonly scale: number;
}

export type Rounding = "half-up" | "half-even" | "floor" | "ceiling" | "down";

export const INTEGER_BITS: Readonly<Record<IntegralKind, number>> = { byte: 8, short: 16, integer: 32, long: 64 };

/** Beyond any double's digits: a scale past this changes no result, and would only cost time. */
const FAR_SCALE = 1200;
/** Reading digits takes quadratic time, and the text may come from a record. */
const MAX_NUMBER_LENGTH = 10_000;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function parseDecimal(text: string): Decimal | undefined {
  if (text.length > MAX_NUMBER_LENGTH) return undefined;
  const [, sign, whole, fraction = "", exponent = "0"] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const scale = Math.max(-FAR_SCALE, Math.min(fraction.length - Number(exponent), text.length + FAR_SCALE));
  return { unscaled: BigInt(`${sign}${whole}${fraction}`), scale };
}

export function printDecimal({ unscaled, scale }: Decimal): string {
  return scale <= 0 ? String(unscaled * tenTo(-scale)) : printScaled(unscaled, scale);
}

export const tenTo = memoize((power: number): bigint => 10n ** BigInt(power));

export function fits(value: bigint, kind: IntegralKind): boolean {
  return BigInt.asIntN(INTEGER_BITS[kind], value) === value;
}

export function magnitude(value: bigint): bigint {
  return value < 0n ? -value : value;
}

export function divide(dividend: bigint, divisor: bigint, rounding: Rounding): bigint {
  const quotient = dividend / divisor;
  const twiceRest = magnitude(dividend % divisor) * 2n;
  if (twiceRest === 0n) return quotient;
  const negative = dividend < 0n !== divisor < 0n;
  const pastHalf = twiceRest - magnitude(divisor);
  const away = {
    "half-up": pastHalf >= 0n,
    "half-even": pastHalf > 0n || (pastHalf === 0n && quotient % 2n !== 0n),
    floor: negative,
    ceiling: !negative,
    down: false,
  }[rounding];
  return away ? quotient + (negative ? -1n : 1n) : quotient;
}

export function rescale(value: Decimal, wanted: number, rounding: Rounding = "half-up"): Decimal {
  const scale = Math.max(-FAR_SCALE, Math.min(wanted, FAR_SCALE));
  const shift = scale - value.scale;
  const unscaled = shift >= 0 ? value.unscaled * tenTo(shift) : divide(value.unscaled, tenTo(-shift), rounding);
  return { unscaled, scale };
}

function quotientOf(left: Decimal, right: Decimal, scale: number, rounding: Rounding): Decimal {
  const dividend = left.unscaled * tenTo(scale + right.scale);
  return { unscaled: divide(dividend, right.unscaled * tenTo(left.scale), rounding), scale };
}

function aligned(combine: (left: bigint, right: bigint) => bigint): (left: Decimal, right: Decimal) => Decimal {
  return (left, right) => {
    const scale = Math.max(left.scale, right.scale);
    return { unscaled: combine(rescale(left, scale).unscaled, rescale(right, scale).unscaled), scale };
  };
}

const OPERATIONS: Readonly<Record<string, (left: Decimal, right: Decimal) => Decimal>> = {
  "+": aligned((left, right) => left + right),
  "-": aligned((left, right) => left - right),
  "%": aligned((left, right) => left % right),
  pmod: aligned((left, right) => (left % right < 0n ? ((left % right) + right) % right : left % right)),
  "*": (left, right) => ({ unscaled: left.unscaled * right.unscaled, scale: left.scale + right.scale }),
  // One place more than any result has, cut short, so that rounding half up afterwards is exact.
  "/": (left, right) => quotientOf(left, right, MAX_DECIMAL_PRECISION + 1, "down"),
  div: (left, right) => quotientOf(left, right, 0, "down"),
};

export const DECIMAL_SCRIPTS = {
  decimal(operator: string, leftText: string, rightText: string, scale: string): string | null {
    const [left, right, operation] = [parseDecimal(leftText), parseDecimal(rightText), OPERATIONS[operator]];
    return left && right && operation ? printDecimal(rescale(operation(left, right), Number(scale))) : null;
  },

  /** Null for what is not a finite number. */
  round(text: string, scale: string, rounding: string): string | null {
    const value = parseDecimal(text);
    return value ? printDecimal(rescale(value, Number(scale), rounding as Rounding)) : null;
  },

  /** As Java prints a decimal below a millionth. */
  tinyDecimal(text: string): string | null {
    const value = parseDecimal(text);
    if (!value) return null;
    const digits = String(magnitude(value.unscaled));
    return `${value.unscaled < 0n ? "-" : ""}${digits.replace(/^(.)(?=.)/, "$1.")}E${digits.length - 1 - value.scale}`;
  },

  log1p: (value: string): string => String(Math.log1p(parseDouble(value))),
  expm1: (value: string): string => String(Math.expm1(parseDouble(value))),
  hypot: (...sides: string[]): string => String(Math.hypot(...sides.map(parseDouble))),

  /** As Java prints a float or double, given its shortest digits. */
  scientific(text: string): string {
    const value = parseDecimal(text);
    if (!value) return text.includes("nan") ? "NaN" : text.replace("inf", "Infinity");
    const digits = String(magnitude(value.unscaled));
    const fraction = digits.slice(1).replace(/0+$/, "") || "0";
    return `${value.unscaled < 0n ? "-" : ""}${digits[0]}.${fraction}E${digits.length - 1 - value.scale}`;
  },
};

/** From DuckDB's text. */
export function parseDouble(text: string): number {
  return Number(text.replace("inf", "Infinity"));
}

export function printDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  if (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e7) return DECIMAL_SCRIPTS.scientific(String(value));
  return Number.isInteger(value) ? `${value}.0` : String(value);
}
