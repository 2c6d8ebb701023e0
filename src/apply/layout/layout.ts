import type { TableDefinition } from "../../delta/definition.js";
import { columnName } from "../../engine/relation.js";
import type { RecordShape } from "../../model/change-batch.js";
import {
  type DataType,
  type Field,
  field,
  findField,
  foldName,
  indexOfField,
  type Schema,
  STRING,
  structOf,
} from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import type { State } from "../state/state.js";
import type { ApplyScope } from "../work.js";
import type { Formulas } from "./expressions.js";
import { type Formula, inputName } from "./formula.js";
import { nameWarnings } from "./name-warnings.js";
import { isOwnColumn, type OrderKind, orderKindOf, ownFields, usesKeys } from "./own-columns.js";
import { includesName, passesThrough } from "./shape.js";
import { dataColumns, grown, type Redefined, redefined, wider } from "./table-columns.js";
import { type TableRules, tableRules } from "./table-rules.js";
import { plainType } from "./type-paths.js";

/** Where the values of a table's column come from. */
export type ColumnSource =
  | { readonly kind: "input"; readonly input: number }
  | { readonly kind: "formula"; readonly formula: Formula }
  /** A column that the pipeline never writes. */
  | { readonly kind: "default" }
  | { readonly kind: "own" };

/** A key column that has a type. One that has none yet is null in every row, and tells no keys apart. */
export interface KeyPart {
  /** `key0`, `key1`…, by its place among all the key's names. */
  readonly name: string;
  readonly column: number;
  readonly type: DataType;
}

export interface SequencePart {
  readonly field: Field;
  /** Over a change's working columns. */
  readonly sql: string;
  /** The table's column that holds it, or -1. */
  readonly column: number;
}

export interface Sequence {
  readonly kind: OrderKind;
  /** Undefined under `arrival`, and while a `sequenceBy` column has had no value. */
  readonly type: DataType | undefined;
  readonly parts: readonly SequencePart[];
}

/** How records of one shape become rows of the table. */
export interface Layout extends Redefined {
  readonly shape: RecordShape;
  readonly sources: readonly ColumnSource[];
  readonly keys: readonly KeyPart[];
  readonly sequence: Sequence;
  readonly conditions: Formulas["conditions"];
  readonly rules: TableRules;
  /** What the state must remember of it. */
  readonly memory: Pick<State, "keys" | "inputs" | "inferred" | "computed" | "awaitsPartitioning" | "awaitsRow">;
  readonly warnings: readonly string[];
}

const NO_FORMULAS: Formulas = { conditions: {}, set: new Map() };

/** Nothing, while a new table would have no column. */
export async function layoutOf(
  target: ApplyScope,
  current: TableDefinition | undefined,
  state: State,
  shape: RecordShape,
): Promise<Layout | undefined> {
  const { apply } = target.settings;
  const stored = current?.schema ?? [];
  const inputs = shape.columns;
  const formulas = target.expressions?.bind(inputs) ?? NO_FORMULAS;
  const formulaFor = (name: string): Formula | undefined =>
    [...formulas.set].find(([computed]) => foldName(computed) === foldName(name))?.[1];
  const data = dataColumns(target, stored, state, inputs, formulas.set);

  const kind = orderKindOf(apply);
  const sequenceNames = kind === "columns" && typeof apply.sequenceBy !== "string" ? apply.sequenceBy : [];
  const sequenceFields = sequenceNames.flatMap((name) => {
    const type = findField(data.fields, name)?.type ?? formulaFor(name)?.type ?? findField(inputs, name)?.type;
    return type && type.kind !== "void" ? [field(name, plainType(type))] : [];
  });
  const untypedSequence = sequenceNames.filter((name) => !findField(sequenceFields, name));
  const isKnown = sequenceNames.length > 0 && untypedSequence.length === 0;
  const columnsType = isKnown ? typeOfSequence(sequenceFields) : undefined;
  // A soft delete keeps the row's own values, so the delete's sequence needs a column of its own.
  const storesSequence = apply.softDelete || sequenceNames.some((name) => includesName(apply.exceptColumns, name));
  const own = ownFields(apply, columnsType, storesSequence).map((wanted) => grown(stored, wanted, wider));

  const awaited = (current ? [] : target.settings.table.columns).filter(
    ({ name }) => passesThrough(apply, name) && !findField(data.fields, name),
  );
  const table = redefined(target, current, state, [...data.fields, ...awaited, ...own]);
  if (!table) return undefined;
  const { schema } = table.definition;
  const parts = (isKnown ? sequenceFields : []).map((part): SequencePart => {
    const column = findField(data.fields, part.name) ? indexOfField(schema, part.name) : -1;
    const unstored = (): string => formulaFor(part.name)?.sql ?? inputName(indexOfField(inputs, part.name));
    return { field: part, column, sql: column >= 0 ? columnName(column) : unstored() };
  });
  const sources = schema.map(({ name }): ColumnSource => {
    if (isOwnColumn(apply, name)) return { kind: "own" };
    if (!findField(data.fields, name)) return { kind: "default" };
    const formula = formulaFor(name);
    return formula ? { kind: "formula", formula } : { kind: "input", input: indexOfField(inputs, name) };
  });
  const keyNames = usesKeys(apply) ? shape.keys : [];
  return {
    ...table,
    shape,
    sources,
    keys: keyParts(target, schema, keyNames),
    sequence: { kind, type: kind === "source" ? STRING : columnsType, parts },
    conditions: formulas.conditions,
    rules: await tableRules(table.definition),
    memory: {
      keys: keyNames,
      inputs: inputs
        .filter(({ name }) => !passesThrough(apply, name))
        .map(({ name, type }) => field(name, plainType(type))),
      inferred: shape.inferred,
      computed: data.computed,
      awaitsPartitioning: table.awaitsPartitioning,
      awaitsRow: shape.awaitsRow,
    },
    warnings: nameWarnings(target.settings, { schema, inputs, formulas, keys: keyNames, untypedSequence }),
  };
}

function typeOfSequence(fields: Schema): DataType {
  const unordered = fields.find(({ type }) => type.kind === "map" || type.kind === "variant");
  if (unordered) {
    throw new AlluviumError("config", `the values of ${unordered.name} have no order`, {
      place: "apply.sequenceBy",
      hint: "Name a column that holds a number, a time or text.",
    });
  }
  return fields.length > 1 ? structOf(fields) : itemAt(fields, 0).type;
}

function keyParts({ settings }: ApplyScope, schema: Schema, names: readonly string[]): KeyPart[] {
  const dropped = names.find((name) => includesName(settings.apply.exceptColumns, name));
  if (dropped !== undefined) {
    throw new AlluviumError("config", `drops ${dropped}, which is part of the records' key`, {
      place: "apply.exceptColumns",
      hint: "Keep the column, or name other columns in apply.keys.",
    });
  }
  return names.flatMap((name, part) => {
    const column = indexOfField(schema, name);
    return column < 0 ? [] : [{ name: `key${part}`, column, type: itemAt(schema, column).type }];
  });
}

/** The working name of the table's column with this name, or undefined. */
export function storedColumn({ definition }: Pick<Layout, "definition">, name: string): string | undefined {
  const index = indexOfField(definition.schema, name);
  return index < 0 ? undefined : columnName(index);
}
