import { OWN_COLUMN_PREFIX, type RecordShape } from "../../model/change-batch.js";
import {
  type Field,
  findField,
  foldName,
  type Schema,
  sameName,
  sameType,
  sparkName,
  typeName,
} from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { ApplyScope, TableContext } from "../context.js";
import { alterColumnAdvice } from "./alter.js";
import { END_AT, START_AT } from "./own-columns.js";
import { allowedTypes } from "./portable.js";
import { mergeTypes, typeAt, typeDifferences } from "./type-paths.js";

export function includesName(names: Iterable<string>, name: string): boolean {
  return [...names].some((candidate) => sameName(candidate, name));
}

function sameNames(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, index) => sameName(name, right[index] ?? ""));
}

export function isOwnColumn({ mode }: ApplyScope, name: string): boolean {
  return foldName(name).startsWith(OWN_COLUMN_PREFIX) || (mode.keepsVersions && includesName([START_AT, END_AT], name));
}

/** Whether a record's column is stored under its own name, just as it comes. */
export function passesThrough(scope: ApplyScope, name: string): boolean {
  const { set, exceptColumns } = scope.settings.apply;
  return !includesName([...set.keys(), ...exceptColumns], name) && !isOwnColumn(scope, name);
}

export function shapeOf(context: TableContext): RecordShape {
  const { settings, state } = context;
  const { apply, table } = settings;
  const definition = context.snapshot?.definition;
  const schema = (context.mode.storesRecords && definition?.schema) || [];
  checkDeclaredColumns(context, schema);
  if (definition) checkPartitioning(context, definition.partitionColumns);
  const declared = table.columns.filter(({ name }) => !includesName(apply.set.keys(), name));
  const stored = schema
    .filter(({ name }) => passesThrough(context, name))
    .map((column) => withDeclaredFields(column, declared));
  const remembered = state.inputs.filter(
    ({ name, type }) => !findField(stored, name) && sameType(type, findField(declared, name)?.type ?? type),
  );
  const columns = [...stored, ...remembered];
  const inferred = state.inferred.filter((path) => typeAt(columns, path)?.kind === "long" && !typeAt(declared, path));
  const { awaitsRow, exactNames } = state;
  const units = { ...state.timeUnits, ...table.timeUnits };
  const timeUnits = Object.keys(units).length > 0 ? units : undefined;
  return { columns, inferred, keys: keysOf(context), awaitsRow, exactNames, timeUnits };
}

/** A declared struct may have gained fields since the table was made. */
function withDeclaredFields(column: Field, declared: Schema): Field {
  const wanted = findField(declared, column.name);
  return wanted ? { ...column, type: mergeTypes(column.type, wanted.type, ({ from }) => from) } : column;
}

function keysOf({ settings, mode, table, snapshot, state }: TableContext): readonly string[] {
  const { keys } = settings.apply;
  if (!mode.usesKeys) return keys;
  if (keys.length === 0) return state.keys;
  const isSame = keys.length === state.keys.length && keys.every((key) => includesName(state.keys, key));
  if (isSame) return state.keys;
  const schema = snapshot?.definition.schema ?? [];
  // A key that the table lacks was renamed since, or never had a value.
  if (state.keys.length === 0 || state.keys.some((key) => !findField(schema, key))) return keys;
  throw new AlluviumError("config", `the rows of ${table.location} are keyed by ${state.keys.join(", ")}`, {
    place: "apply.keys",
    hint: `Set it back, or fill a new table that is keyed by ${keys.join(", ")}.`,
  });
}

function checkDeclaredColumns(context: TableContext, schema: Schema): void {
  const differences = typeDifferences(schema, allowedTypes(context, context.settings.table.columns));
  if (differences.length === 0) return;
  const described = differences.map(
    ({ path, from, to }) => `${path.map(sparkName).join(".")} is ${typeName(from)} in the table, not ${typeName(to)}`,
  );
  throw new AlluviumError("data", described.join("; "), {
    place: "table.columns",
    hint: `Change the setting, or ${alterColumnAdvice(context, differences)}`,
  });
}

function checkPartitioning({ settings, table, state }: TableContext, partitionColumns: readonly string[]): void {
  const { partitionBy } = settings.table;
  if (partitionBy.length === 0 || sameNames(partitionBy, partitionColumns)) return;
  if (state.awaitsPartitioning && partitionColumns.length === 0) return;
  const actual = partitionColumns.length > 0 ? `partitioned by ${partitionColumns.join(", ")}` : "not partitioned";
  throw new AlluviumError("data", `${table.location} is ${actual}`, {
    place: "table.partitionBy",
    hint: "Remove the setting or make it agree, or write to a new table.",
  });
}
