import { type DataType, type Field, sameName, typeName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { AddFile, PartitionValues } from "./actions.js";
import { physicalName } from "./column-mapping.js";
import { partitionFields, type TableDefinition } from "./definition.js";
import { parseScalar, printDate, printDecimal, printTimestamp } from "./scalars.js";

/** The text of a file's value for a partition column. Delta reads an empty string as null, whatever the type. */
export function partitionValueOf(
  definition: TableDefinition,
  file: { readonly partitionValues?: PartitionValues },
  column: Field,
): string | null {
  const values = file.partitionValues ?? {};
  const name = physicalName(definition, column);
  const key = Object.hasOwn(values, name) ? name : Object.keys(values).find((other) => sameName(other, name));
  return (key !== undefined && values[key]) || null;
}

/** As Java prints it: the shortest digits that read back, with an exponent outside 0.001 to 10,000,000. */
function printFloating(value: number, single: boolean): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  let shortest = value;
  for (let digits = 9; single && digits > 0; digits--) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) shortest = candidate;
  }
  const plain = Math.abs(shortest) >= 1e-3 && Math.abs(shortest) < 1e7;
  const [digits = "", exponent] = (plain ? String(shortest) : shortest.toExponential()).split(/e\+?/);
  return `${digits.includes(".") ? digits : `${digits}.0`}${exponent === undefined ? "" : `E${exponent}`}`;
}

/** Spells a value as Spark does in the log, from any text that `parseScalar` reads. */
export function printPartitionValue(text: string | null, type: DataType): string | null {
  if (text === null || text === "") return null;
  if (type.kind === "string" || type.kind === "binary") return text;
  const value = parseScalar(text, type);
  if (value === undefined)
    throw new AlluviumError("data", `'${text}' cannot be a partition value of ${typeName(type)}`);
  if (typeof value === "number") return printFloating(value, type.kind === "float");
  if (typeof value !== "bigint") return String(value);
  switch (type.kind) {
    case "decimal":
      return printDecimal(value, type.scale);
    case "date":
      return printDate(value);
    case "timestamp":
      return `${printTimestamp(value)}Z`;
    case "timestamp_ntz":
      return printTimestamp(value).replace("T", " ").replace(".000000", "");
    default:
      return String(value);
  }
}

/**
 * A file's values as the table's types spell them, which a widened column's are not. The same object, where they are.
 * A TIMESTAMP stays as it is: it was never widened, and an old one's zone is not known.
 */
export function respelledPartitionValues(definition: TableDefinition, file: AddFile): PartitionValues {
  const changed = partitionFields(definition).flatMap((column) => {
    const text = partitionValueOf(definition, file, column);
    const respelled = column.type.kind === "timestamp" ? text : printPartitionValue(text, column.type);
    return respelled === text ? [] : [[physicalName(definition, column), respelled]];
  });
  return changed.length > 0 ? { ...file.partitionValues, ...Object.fromEntries(changed) } : file.partitionValues;
}
