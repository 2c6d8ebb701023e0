import { type DataType, type DecimalType, type Field, isIntegral, sameType } from "../model/data-type.js";

export const TYPE_CHANGES = "delta.typeChanges";

export interface RecordedWidening {
  readonly fromType: unknown;
  readonly toType: unknown;
  readonly fieldPath?: string;
}

const BYTES = { byte: 1, short: 2, integer: 4, long: 8 } as const;

function holds(type: DecimalType, integerDigits: number, scale: number): boolean {
  return type.scale >= scale && type.precision - type.scale >= integerDigits;
}

/** Whether type widening allows this change of a type that holds no other. Equal types are no change. */
export function canWiden(from: DataType, to: DataType): boolean {
  if (sameType(from, to)) return false;
  if (isIntegral(from)) {
    if (isIntegral(to)) return BYTES[from.kind] < BYTES[to.kind];
    if (to.kind === "decimal") return holds(to, from.kind === "long" ? 20 : 10, 0);
    return to.kind === "double" && from.kind !== "long";
  }
  if (from.kind === "decimal") return to.kind === "decimal" && holds(to, from.precision - from.scale, from.scale);
  return (from.kind === "float" && to.kind === "double") || (from.kind === "date" && to.kind === "timestamp_ntz");
}

/** The changes that schema evolution makes unasked: an integer stays an integer. */
export function widensAutomatically(from: DataType, to: DataType): boolean {
  return canWiden(from, to) && isIntegral(from) === isIntegral(to);
}

export function typeChangesOf(field: Field): readonly RecordedWidening[] {
  const changes = field.metadata[TYPE_CHANGES];
  return Array.isArray(changes) ? changes : [];
}
