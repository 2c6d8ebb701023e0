import { type DataType, type DecimalType, decimal, MAX_DECIMAL_PRECISION } from "../../model/data-type.js";

/** The decimal digits that each integral type needs. */
const DIGITS: Partial<Record<DataType["kind"], number>> = { byte: 3, short: 5, integer: 10, long: 20 };
/** Delta widens no integral type to a decimal with fewer whole digits than this. */
const LEAST_WHOLE_DIGITS = 10;

/** What a column must become to hold every value of `sent`, if it does not, and Delta can widen it so. */
export function widenedType(column: DataType, sent: DataType): DataType | undefined {
  const digits = DIGITS[column.kind];
  if (sent.kind === "decimal") {
    if (column.kind === "decimal") return holdsDecimal(column, sent) ? undefined : coverBoth(column, sent);
    if (digits === undefined || (sent.scale === 0 && sent.precision <= digits)) return undefined;
    return coverBoth(decimal(Math.max(digits, LEAST_WHOLE_DIGITS), 0), sent);
  }
  if (sent.kind === "double") return column.kind === "float" || (digits && column.kind !== "long") ? sent : undefined;
  if (sent.kind === "timestamp_ntz") return column.kind === "date" ? sent : undefined;
  return digits !== undefined && (DIGITS[sent.kind] ?? 0) > digits ? sent : undefined;
}

function holdsDecimal(column: DecimalType, sent: DecimalType): boolean {
  return column.scale >= sent.scale && column.precision - column.scale >= sent.precision - sent.scale;
}

function coverBoth(left: DecimalType, right: DecimalType): DecimalType | undefined {
  const scale = Math.max(left.scale, right.scale);
  const precision = Math.max(left.precision - left.scale, right.precision - right.scale) + scale;
  return precision <= MAX_DECIMAL_PRECISION ? decimal(precision, scale) : undefined;
}
