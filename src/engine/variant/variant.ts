/** The values that a VARIANT can hold. Parquet's VariantEncoding.md defines them and their bytes. */
import { MAX_DECIMAL_PRECISION } from "../../model/data-type.js";
import { type Decimal, fits, magnitude, tenTo } from "../scripted/decimals.js";

/** A count of days, or of microseconds or nanoseconds, from 1970 or from midnight. */
export type CountedKind = "date" | "timestamp" | "timestamp_ntz" | "time" | "nanos" | "nanos_ntz";

export type Variant =
  | { readonly kind: "null" }
  | { readonly kind: "boolean"; readonly value: boolean }
  | { readonly kind: "string"; readonly value: string }
  | { readonly kind: "integer" | CountedKind; readonly value: bigint }
  | { readonly kind: "double" | "float"; readonly value: number }
  | { readonly kind: "decimal"; readonly value: Decimal }
  | { readonly kind: "binary" | "uuid"; readonly value: Buffer }
  | { readonly kind: "array"; readonly value: readonly Variant[] }
  | { readonly kind: "object"; readonly value: ReadonlyMap<string, Variant> };

/** The two binaries in which a variant is stored. */
export interface VariantBytes {
  readonly metadata: Buffer;
  readonly value: Buffer;
}

/** The low two bits of a value's first byte. */
export const Basic = { primitive: 0, shortString: 1, object: 2, array: 3 } as const;

/** The other six bits, in a primitive. Integers and decimals have one for each width, from the narrowest. */
export const Primitive = {
  ...({ null: 0, true: 1, false: 2, integer: 3, double: 7, decimal: 8, date: 11, timestamp: 12 } as const),
  ...({ timestamp_ntz: 13, float: 14, binary: 15, string: 16, time: 17, nanos: 18, nanos_ntz: 19, uuid: 20 } as const),
};

export const INTEGER_WIDTHS = [1, 2, 4, 8] as const;
export const DECIMAL_WIDTHS = [4, 8, 16] as const;
export const VERSION = 1;

/** A decimal with the number's very digits, if one can hold them. */
export function asDecimal({ unscaled, scale }: Decimal): Variant | undefined {
  if (Math.abs(scale) > MAX_DECIMAL_PRECISION) return undefined;
  const value = scale < 0 ? { unscaled: unscaled * tenTo(-scale), scale: 0 } : { unscaled, scale };
  return magnitude(value.unscaled) < tenTo(MAX_DECIMAL_PRECISION) ? { kind: "decimal", value } : undefined;
}

/** The same, but an integer where it has no fraction and fits one. */
export function asExactNumber(number: Decimal): Variant | undefined {
  return number.scale === 0 && fits(number.unscaled, "long")
    ? { kind: "integer", value: number.unscaled }
    : asDecimal(number);
}
