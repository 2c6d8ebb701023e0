/** Works out the definition that a table needs for records of a given shape. */

import { type TableDefinition, withMetadata } from "../../delta/definition.js";
import { isEnabled } from "../../delta/properties.js";
import { newDefinition, redefine } from "../../delta/redefine.js";
import { printSchema } from "../../delta/schema.js";
import { canWiden } from "../../delta/type-widening.js";
import { isNested } from "../../engine/sql-text.js";
import {
  bareType,
  type DataType,
  type Field,
  field,
  findField,
  type Schema,
  sameName,
  sameSchema,
  sparkName,
  typeName,
} from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { ApplyScope, TableContext } from "../context.js";
import type { ComputedColumn } from "../state/state.js";
import { alterColumnAdvice } from "./alter.js";
import type { Formulas } from "./expressions.js";
import { allowedTypes, keepsPortable } from "./portable.js";
import { includesName, isOwnColumn, passesThrough } from "./shape.js";
import { mergeTypes, storableType, type TypeDifference, typeDifferences, withTypeAt } from "./type-paths.js";

export interface DataColumns {
  readonly fields: Schema;
  readonly computed: readonly ComputedColumn[];
}

export interface TablePlan {
  readonly definition: TableDefinition;
  /** The type changes that Delta cannot make in place. */
  readonly recast: readonly TypeDifference[];
  /** Whether every stored row must be written again. */
  readonly rewrites: boolean;
  readonly awaitsPartitioning: boolean;
}

function isFraction({ from, to }: TypeDifference): boolean {
  return from.kind === "long" && to.kind === "double";
}

/** A shape is ahead of its table only after a retype, which has judged the change already. */
export function pickWider(difference: TypeDifference): DataType {
  const { from, to } = difference;
  // A portable table has TIMESTAMP where another has TIMESTAMP_NTZ.
  const gainsTime = from.kind === "date" && to.kind === "timestamp";
  return isFraction(difference) || gainsTime || canWiden(from, to) ? to : from;
}

/** The columns that hold the records' values: those that pass through, then those that `set` computes. */
export function dataColumns(context: TableContext, stored: Schema, inputs: Schema, { set }: Formulas): DataColumns {
  const { settings, state } = context;
  const fields = inputs
    .filter(({ name }) => passesThrough(context, name))
    .map(({ name, type }) => growField(stored, field(name, type), pickWider));
  const computed: ComputedColumn[] = [];
  for (const [name, formula] of set) {
    if (includesName(settings.apply.exceptColumns, name)) continue;
    const declared = findField(settings.table.columns, name)?.type;
    const type = declared ?? storableType(formula.type);
    const earlier = state.computed.find((column) => sameName(column.name, name));
    const follows = !declared && (earlier !== undefined || !findField(stored, name));
    // A type that rested on a column with no value yet was a guess, and gives way to the real one.
    const choose = (difference: TypeDifference): DataType => {
      const wasGuess = earlier?.provisional && !isNested(difference.from) && !isNested(difference.to);
      return follows && (wasGuess || isFraction(difference)) ? difference.to : difference.from;
    };
    const [wanted] = allowedTypes(context, type ? [field(name, type)] : []);
    const column = wanted ? growField(stored, wanted, choose) : findField(stored, name);
    if (!column) continue;
    fields.push(column);
    if (follows) computed.push({ name, provisional: formula.unknown.length > 0 });
  }
  return { fields, computed };
}

export function growField(stored: Schema, wanted: Field, choose: (difference: TypeDifference) => DataType): Field {
  const old = findField(stored, wanted.name);
  return old ? { ...old, type: mergeTypes(old.type, wanted.type, choose) } : field(wanted.name, bareType(wanted.type));
}

/** New columns go before the computed and own ones that end the table, so batch cuts do not alter their order. */
function arrangeColumns(scope: ApplyScope, stored: Schema, wanted: Schema): Schema {
  const rankOf = ({ name }: Field): number =>
    isOwnColumn(scope, name) ? 2 : includesName(scope.settings.apply.set.keys(), name) ? 1 : 0;
  const schema = stored.map((old) => findField(wanted, old.name) ?? old);
  for (const added of wanted.filter(({ name }) => !findField(stored, name))) {
    schema.splice(schema.findLastIndex((column) => rankOf(column) <= rankOf(added)) + 1, 0, added);
  }
  return schema;
}

/** Nothing, while a new table would have no column. */
export function redefineTable(
  context: TableContext,
  current: TableDefinition | undefined,
  wanted: Schema,
): TablePlan | undefined {
  const { settings, state } = context;
  const { partitionBy, properties } = settings.table;
  const schema = arrangeColumns(context, current?.schema ?? [], wanted);
  if (schema.length === 0) return undefined;
  const mayPartition = partitionBy.length > 0 && (!current || state.awaitsPartitioning);
  // Delta needs a type for each partition column, and one column besides.
  const canPartition = partitionBy.every((name) => findField(schema, name)) && schema.length > partitionBy.length;
  const partitions = mayPartition && canPartition;
  const awaitsPartitioning = mayPartition && !canPartition;
  if (!current) {
    const table = { schema, properties, partitionBy: partitions ? partitionBy : [], mapNamesIfNeeded: true };
    return { definition: newDefinition(table), recast: [], rewrites: false, awaitsPartitioning };
  }
  if (!partitions && sameSchema(schema, current.schema)) {
    return { definition: current, recast: [], rewrites: false, awaitsPartitioning };
  }

  const differences = typeDifferences(current.schema, schema);
  const isGuess = ({ path }: TypeDifference): boolean =>
    state.computed.some(({ name, provisional }) => provisional && sameName(name, path[0] ?? ""));
  const recast = differences.filter((difference) => isFraction(difference) || isGuess(difference));
  const widened = differences.filter((difference) => !recast.includes(difference));
  const inPlace = isEnabled(current, "typeWidening");
  if (widened.length > 0 && !inPlace && !keepsPortable(context)) throw needsWidening(context, widened);
  const rewritten = inPlace ? recast : differences;
  const recastSchema = rewritten.reduce((changed, { path, to }) => withTypeAt(changed, path, to), current.schema);
  const base = rewritten.length > 0 ? withMetadata(current, { schemaString: printSchema(recastSchema) }) : current;
  const evolved = redefine(base, { schema, mapNamesIfNeeded: true });
  const partitionColumns = partitionBy.map((name) => findField(schema, name)?.name ?? name);
  const definition = partitions ? withMetadata(evolved, { partitionColumns }) : evolved;
  return { definition, recast, rewrites: partitions || rewritten.length > 0, awaitsPartitioning };
}

function needsWidening(context: TableContext, widened: readonly TypeDifference[]): AlluviumError {
  const described = widened.map(
    ({ path, from, to }) => `${path.map(sparkName).join(".")} has grown from ${typeName(from)} to ${typeName(to)}`,
  );
  return new AlluviumError("data", `${described.join(", ")}, and the table does not allow type widening`, {
    place: context.table.location,
    hint: `Set table.portable to true, and the table is written again with the wider type. Or ${alterColumnAdvice(context, widened)}`,
  });
}
