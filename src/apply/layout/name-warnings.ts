import { findField, type Schema } from "../../model/data-type.js";
import type { ApplyScope } from "../context.js";
import type { Formulas } from "./expressions.js";
import { includesName, isOwnColumn } from "./shape.js";

interface KnownColumns {
  readonly schema: Schema;
  readonly inputs: Schema;
  readonly formulas: Formulas;
  readonly keys: readonly string[];
  readonly untypedSequence: readonly string[];
}

/** A name that matches no column may be a misspelling, or a column that has only been null: nothing tells which. */
export function nameWarnings(scope: ApplyScope, known: KnownColumns): string[] {
  const { apply, table } = scope.settings;
  const { schema, inputs, formulas, keys, untypedSequence } = known;
  const unstored = (names: readonly string[]): string[] => names.filter((name) => !findField(schema, name));
  const unknown = [
    ...Object.values(formulas.conditions),
    ...formulas.set.values(),
    { setting: "apply.sequenceBy", unknown: untypedSequence },
    { setting: "apply.keys", unknown: unstored(keys) },
    { setting: "apply.trackHistoryExcept", unknown: unstored(apply.trackHistoryExcept) },
    { setting: "table.partitionBy", unknown: unstored(table.partitionBy) },
  ].flatMap(({ setting, unknown: names }) => names.map((name) => `${setting} names ${name}`));
  const reserved = inputs.filter(({ name }) => isOwnColumn(scope, name) && !includesName(apply.exceptColumns, name));
  return [
    ...unknown.map((use) => `${use}, which no record has given a value yet, so it counts as null. Check the name.`),
    ...reserved.map(({ name }) => `The column ${name} is not stored, as that name is Alluvium's. Use apply.rename.`),
  ];
}
