import type { AddFile } from "../delta/actions.js";
import type { ColumnPath, TableDefinition } from "../delta/definition.js";
import { partitionValueOf } from "../delta/partition-values.js";
import { compareScalars, MICROS_PER_DAY, parseScalar, type Scalar } from "../delta/scalars.js";
import { type ColumnRange, columnRange, leafColumn } from "../delta/statistics.js";
import { type DataType, type Field, isIntegral, sameType } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { floorDivide } from "../model/integers.js";
import type { ColumnExpr, Comparison, Expr, LiteralValue } from "../model/plan.js";

/** What a condition may come to over the rows of a file. Null is neither. */
interface Outcomes {
  readonly mayHold: boolean;
  readonly mayFail: boolean;
}

type PerFile<T> = (file: AddFile) => T;

const ANY_OUTCOME: Outcomes = { mayHold: true, mayFail: true };
const ANY_VALUE: ColumnRange = { mayHaveNull: true, mayHaveValue: true };

function exactly(value: LiteralValue | undefined): ColumnRange {
  if (value === null) return { mayHaveNull: true, mayHaveValue: false };
  const known = value instanceof Uint8Array ? undefined : value;
  return { min: known, max: known, mayHaveNull: false, mayHaveValue: true };
}

function partitionRange(definition: TableDefinition, column: Field, file: AddFile): ColumnRange {
  const text = partitionValueOf(definition, file, column);
  return exactly(text === null ? null : parseScalar(text, column.type));
}

function scaleOf(type: DataType): number | undefined {
  return type.kind === "decimal" ? type.scale : isIntegral(type) ? 0 : undefined;
}

function isTimestamp({ kind }: DataType): boolean {
  return kind === "timestamp" || kind === "timestamp_ntz";
}

/** How a cast maps values, if it keeps their order. */
function orderedCast(from: DataType, to: DataType): ((value: Scalar) => Scalar) | undefined {
  const [fromScale, toScale] = [scaleOf(from), scaleOf(to)];
  if (sameType(from, to) || (isTimestamp(from) && isTimestamp(to))) return (value) => value;
  if (fromScale !== undefined && toScale !== undefined && toScale >= fromScale) {
    return (value) => BigInt(value) * 10n ** BigInt(toScale - fromScale);
  }
  if (to.kind === "double" && (isIntegral(from) || from.kind === "float")) return Number;
  if (from.kind === "date" && isTimestamp(to)) return (value) => BigInt(value) * MICROS_PER_DAY;
  if (isTimestamp(from) && to.kind === "date") return (value) => floorDivide(BigInt(value), MICROS_PER_DAY);
  return undefined;
}

function pathOf(definition: TableDefinition, expr: Expr): ColumnPath | undefined {
  if (expr.kind === "column") {
    const column = definition.schema[expr.index];
    return column && [column.name];
  }
  if (expr.kind !== "field" || expr.operand.type.kind !== "struct") return undefined;
  const parent = pathOf(definition, expr.operand);
  const member = expr.operand.type.fields[expr.index];
  return parent && member && [...parent, member.name];
}

function rangeOf(definition: TableDefinition, expr: Expr): PerFile<ColumnRange> {
  if (expr.kind === "literal") {
    const range = exactly(expr.value);
    return () => range;
  }
  if (expr.kind === "cast") {
    const convert = expr.mode === "try" ? undefined : orderedCast(expr.operand.type, expr.type);
    if (!convert) return () => ANY_VALUE;
    const operand = rangeOf(definition, expr.operand);
    const converted = (bound: Scalar | undefined): Scalar | undefined =>
      bound === undefined ? undefined : convert(bound);
    return (file) => {
      const range = operand(file);
      return { ...range, min: converted(range.min), max: converted(range.max) };
    };
  }
  const field = expr.kind === "column" ? definition.schema[expr.index] : undefined;
  if (field && definition.partitionColumns.includes(field.name))
    return (file) => partitionRange(definition, field, file);
  const path = pathOf(definition, expr);
  const column = path && leafColumn(definition, path);
  return column ? (file) => columnRange(file, column) : () => ANY_VALUE;
}

/** Whether some value of one range may be below, or with `orEqual` also equal to, some value of the other. */
function mayPrecede(left: ColumnRange, right: ColumnRange, orEqual: boolean): boolean {
  if (!left.mayHaveValue || !right.mayHaveValue) return false;
  if (left.min === undefined || right.max === undefined) return true;
  const order = compareScalars(left.min, right.max);
  return orEqual ? order <= 0 : order < 0;
}

function compare(operator: Comparison, left: ColumnRange, right: ColumnRange): Outcomes {
  switch (operator) {
    case "<":
      return { mayHold: mayPrecede(left, right, false), mayFail: mayPrecede(right, left, true) };
    case "<=":
      return { mayHold: mayPrecede(left, right, true), mayFail: mayPrecede(right, left, false) };
    case ">":
      return compare("<", right, left);
    case ">=":
      return compare("<=", right, left);
    case "=":
      return {
        mayHold: mayPrecede(left, right, true) && mayPrecede(right, left, true),
        mayFail: mayPrecede(left, right, false) || mayPrecede(right, left, false),
      };
    case "<=>": {
      const { mayHold, mayFail } = compare("=", left, right);
      return {
        mayHold: mayHold || (left.mayHaveNull && right.mayHaveNull),
        mayFail: mayFail || (left.mayHaveNull && right.mayHaveValue) || (left.mayHaveValue && right.mayHaveNull),
      };
    }
  }
}

function anyHolds(outcomes: readonly Outcomes[]): Outcomes {
  return { mayHold: outcomes.some(({ mayHold }) => mayHold), mayFail: outcomes.every(({ mayFail }) => mayFail) };
}

function negated({ mayHold, mayFail }: Outcomes): Outcomes {
  return { mayHold: mayFail, mayFail: mayHold };
}

function scalarOf(expr: Expr): Scalar | undefined {
  return expr.kind === "literal" ? exactly(expr.value).min : undefined;
}

/** The first value that is not below a range, or else the last. It alone decides whether the range meets any of them. */
function nearestTo({ min }: ColumnRange, sorted: readonly Scalar[]): ColumnRange[] {
  let [low, high] = [0, sorted.length - 1];
  while (min !== undefined && low < high) {
    const middle = (low + high) >>> 1;
    if (compareScalars(itemAt(sorted, middle), min) < 0) low = middle + 1;
    else high = middle;
  }
  return sorted.slice(low, low + 1).map(exactly);
}

function outcomesOf(definition: TableDefinition, expr: Expr): PerFile<Outcomes> {
  switch (expr.kind) {
    case "and":
    case "or": {
      const operands = expr.operands.map((operand) => outcomesOf(definition, operand));
      if (expr.kind === "or") return (file) => anyHolds(operands.map((operand) => operand(file)));
      return (file) => negated(anyHolds(operands.map((operand) => negated(operand(file)))));
    }
    case "not": {
      const operand = outcomesOf(definition, expr.operand);
      return (file) => negated(operand(file));
    }
    case "isNull": {
      const operand = rangeOf(definition, expr.operand);
      return (file) => {
        const { mayHaveNull, mayHaveValue } = operand(file);
        return { mayHold: mayHaveNull, mayFail: mayHaveValue };
      };
    }
    case "compare": {
      const [left, right] = [rangeOf(definition, expr.left), rangeOf(definition, expr.right)];
      return (file) => compare(expr.operator, left(file), right(file));
    }
    case "in": {
      const operand = rangeOf(definition, expr.operand);
      const sorted = expr.list.flatMap((item) => scalarOf(item) ?? []).sort(compareScalars);
      const others = expr.list.filter((item) => scalarOf(item) === undefined).map((item) => rangeOf(definition, item));
      return (file) => {
        const range = operand(file);
        const items = [...nearestTo(range, sorted), ...others.map((item) => item(file))];
        return anyHolds(items.map((item) => compare("=", range, item)));
      };
    }
    default: {
      if (expr.type.kind !== "boolean") return () => ANY_OUTCOME;
      const value = rangeOf(definition, expr);
      return (file) => compare("=", value(file), exactly(true));
    }
  }
}

/**
 * Leaves out the files in which, by their partition values and statistics, no row can pass a condition. The condition
 * numbers the table's columns from 0; of any column past them nothing is known.
 */
export function filesThatMayMatch(
  definition: TableDefinition,
  files: readonly AddFile[],
  predicate: Expr | undefined,
): readonly AddFile[] {
  if (!predicate) return files;
  const outcomes = outcomesOf(definition, predicate);
  return files.filter((file) => outcomes(file).mayHold);
}

/** Whether a file may hold, in one column, any value of a range. Null equals null. */
export function mayHoldAny(definition: TableDefinition, column: ColumnExpr, values: ColumnRange): PerFile<boolean> {
  const stored = rangeOf(definition, column);
  return (file) => compare("<=>", values, stored(file)).mayHold;
}
