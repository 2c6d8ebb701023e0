import type { TableDefinition } from "../../delta/definition.js";
import type { RecordShape } from "../../model/change-batch.js";
import { findField, type Schema, sameName, sameType, sparkName, typeName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { ApplySettings } from "../../model/settings.js";
import type { State } from "../state/state.js";
import type { ApplyScope } from "../work.js";
import { alterColumnSql } from "./alter.js";
import { isOwnColumn, usesKeys } from "./own-columns.js";
import { typeAt, typeDifferences } from "./type-paths.js";

export function includesName(names: Iterable<string>, name: string): boolean {
  return [...names].some((candidate) => sameName(candidate, name));
}

function sameNames(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, index) => sameName(name, right[index] ?? ""));
}

/** Whether a record's column is stored under its own name, just as it comes. */
export function passesThrough(apply: ApplySettings, name: string): boolean {
  return !includesName(apply.set.keys(), name) && !includesName(apply.exceptColumns, name) && !isOwnColumn(apply, name);
}

export function shapeOf(target: ApplyScope, definition: TableDefinition | undefined, state: State): RecordShape {
  const { apply, table } = target.settings;
  if (definition) {
    checkDeclaredColumns(target, definition.schema);
    checkPartitioning(target, definition, state);
  }
  const stored = (definition?.schema ?? []).filter(({ name }) => passesThrough(apply, name));
  const declared = table.columns.filter(({ name }) => !includesName(apply.set.keys(), name));
  const remembered = state.inputs.filter(
    ({ name, type }) => !findField(stored, name) && sameType(type, findField(declared, name)?.type ?? type),
  );
  const columns = [...stored, ...remembered];
  const inferred = state.inferred.filter((path) => typeAt(columns, path)?.kind === "long" && !typeAt(declared, path));
  return { columns, inferred, keys: keysOf(target, definition, state), awaitsRow: state.awaitsRow };
}

function keysOf(
  { settings, table }: ApplyScope,
  definition: TableDefinition | undefined,
  state: State,
): readonly string[] {
  const { keys } = settings.apply;
  if (!usesKeys(settings.apply)) return keys;
  if (keys.length === 0) return state.keys;
  const isSame = keys.length === state.keys.length && keys.every((key) => includesName(state.keys, key));
  if (isSame) return state.keys;
  // A key that the table lacks was renamed since, or never had a value.
  if (state.keys.length === 0 || state.keys.some((key) => !findField(definition?.schema ?? [], key))) return keys;
  throw new AlluviumError("config", `the rows of ${table.location} are keyed by ${state.keys.join(", ")}`, {
    place: "apply.keys",
    hint: `Set it back, or fill a new table that is keyed by ${keys.join(", ")}.`,
  });
}

function checkDeclaredColumns({ settings, table }: ApplyScope, schema: Schema): void {
  const differences = typeDifferences(schema, settings.table.columns);
  if (differences.length === 0) return;
  const described = differences.map(
    ({ path, from, to }) => `${path.map(sparkName).join(".")} is ${typeName(from)} in the table, not ${typeName(to)}`,
  );
  throw new AlluviumError("data", described.join("; "), {
    place: "table.columns",
    hint: `Change the setting, or run: ${alterColumnSql(table.location, differences)}`,
  });
}

function checkPartitioning({ settings, table }: ApplyScope, { partitionColumns }: TableDefinition, state: State): void {
  const { partitionBy } = settings.table;
  if (partitionBy.length === 0 || sameNames(partitionBy, partitionColumns)) return;
  if (state.awaitsPartitioning && partitionColumns.length === 0) return;
  const actual = partitionColumns.length > 0 ? `partitioned by ${partitionColumns.join(", ")}` : "not partitioned";
  throw new AlluviumError("data", `${table.location} is ${actual}`, {
    place: "table.partitionBy",
    hint: "Remove the setting or make it agree, or write to a new table.",
  });
}
