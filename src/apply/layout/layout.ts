import { columnName } from "../../engine/relation.js";
import { SOURCE_TABLE_COLUMNS } from "../../model/cdc-columns.js";
import type { RecordShape } from "../../model/change-batch.js";
import {
  bareType,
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
import type { TableContext } from "../context.js";
import type { SchemaMemory } from "../state/state.js";
import type { Formulas } from "./expressions.js";
import { type Formula, inputName } from "./formula.js";
import { explicitValueSql, isNumberedByTable } from "./identities.js";
import { nameWarnings } from "./name-warnings.js";
import { SEQUENCE, SOURCE_FIELDS, SOURCE_TABLE_FIELD, SOURCE_TIME_FIELD } from "./own-columns.js";
import { allowedTypes, portabilityWarnings } from "./portable.js";
import { includesName, isOwnColumn, passesThrough } from "./shape.js";
import { dataColumns, growField, pickWider, redefineTable, type TablePlan } from "./table-columns.js";
import { type TableRules, tableRules } from "./table-rules.js";

/** Where the values of a table's column come from. */
export type ColumnSource =
  | { readonly kind: "input"; readonly input: number }
  | { readonly kind: "formula"; readonly formula: Formula }
  /** A column that the pipeline never writes. */
  | { readonly kind: "default" }
  | { readonly kind: "own" };

/** A key column that has a type. One that has none yet is null in every row, and tells no keys apart. */
export interface KeyColumn {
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
  readonly kind: "source" | "arrival" | "columns";
  /** Undefined under `arrival`, and while a `sequenceBy` column has had no value. */
  readonly type: DataType | undefined;
  readonly parts: readonly SequencePart[];
  /** Whether a stored row's sequence is read from the `sequenceBy` columns themselves. */
  readonly isInRow: boolean;
  /** Whether rows hold the database's time, which orders them against a truncate where no position does. */
  readonly isDated: boolean;
}

/** How records of one shape become rows of the table. */
export interface Layout extends TablePlan {
  readonly shape: RecordShape;
  readonly sources: readonly ColumnSource[];
  readonly keys: readonly KeyColumn[];
  readonly sequence: Sequence;
  readonly conditions: Formulas["conditions"];
  readonly rules: TableRules;
  readonly memory: SchemaMemory;
  readonly warnings: readonly string[];
}

/** Their truncates have a time but no position, and travel in another partition than the rows. */
const DATED_FORMATS: readonly string[] = ["canal", "dms"];

const NO_FORMULAS: Formulas = { conditions: {}, set: new Map() };

/** Nothing, while a new table would have no column. */
export async function layoutOf(context: TableContext, decoded: RecordShape): Promise<Layout | undefined> {
  const shape = { ...decoded, columns: allowedTypes(context, decoded.columns) };
  const { settings, mode, snapshot, expressions } = context;
  const { apply } = settings;
  // Where the mode leaves the table alone, the layout is that of the batch.
  const current = mode.evolvesTable ? snapshot?.definition : undefined;
  const stored = current?.schema ?? [];
  const inputs = shape.columns;
  const formulas = expressions?.bind(inputs) ?? NO_FORMULAS;
  const formulaFor = (name: string): Formula | undefined =>
    [...formulas.set].find(([computed]) => foldName(computed) === foldName(name))?.[1];
  const data = dataColumns(context, stored, inputs, formulas);

  const sequenceBy = mode.sequenceOf(apply);
  const [kind, sequenceNames] = typeof sequenceBy === "string" ? [sequenceBy, []] : (["columns", sequenceBy] as const);
  const sequenceFields = sequenceNames.flatMap((name) => {
    const type = findField(data.fields, name)?.type ?? formulaFor(name)?.type ?? findField(inputs, name)?.type;
    return type && type.kind !== "void" ? [field(name, bareType(type))] : [];
  });
  const untypedSequence = sequenceNames.filter((name) => !findField(sequenceFields, name));
  const isKnown = sequenceNames.length > 0 && untypedSequence.length === 0;
  const columnsType = isKnown ? typeOfSequence(sequenceFields) : undefined;
  // A soft delete keeps the row's own values, so the delete's sequence needs a column of its own.
  const storesSequence = apply.softDelete || sequenceNames.some((name) => includesName(apply.exceptColumns, name));
  const sequenceField = storesSequence && columnsType ? [field(SEQUENCE, columnsType)] : [];
  const isDated = kind === "source" || (mode.ordersChanges && DATED_FORMATS.includes(context.format));
  const orderFields = kind === "source" ? SOURCE_FIELDS : [...sequenceField, ...(isDated ? [SOURCE_TIME_FIELD] : [])];
  const sourceField =
    (mode.ordersChanges || (mode.countsRows && mode.storesRecords)) && tellsSourcesApart(shape, formulas)
      ? [SOURCE_TABLE_FIELD]
      : [];
  const ownFields = mode.ownFields([...orderFields, ...sourceField], apply, columnsType);
  const own = ownFields.map((wanted) => growField(stored, wanted, pickWider));

  const awaited = (current ? [] : settings.table.columns).filter(
    ({ name }) => passesThrough(context, name) && !findField(data.fields, name),
  );
  const table = redefineTable(context, current, [...data.fields, ...allowedTypes(context, awaited), ...own]);
  if (!table) return undefined;
  const { schema } = table.definition;
  const parts = (isKnown ? sequenceFields : []).map((part): SequencePart => {
    const column = findField(data.fields, part.name) ? indexOfField(schema, part.name) : -1;
    const unstored = (): string => formulaFor(part.name)?.sql ?? inputName(indexOfField(inputs, part.name));
    return { field: part, column, sql: column >= 0 ? columnName(column) : unstored() };
  });
  const keyNames = mode.usesKeys ? shape.keys : [];
  const numbered = schema.filter((column) => isNumberedByTable(context, keyNames, column));
  const sources = schema.map(({ name }): ColumnSource => {
    if (isOwnColumn(context, name)) return { kind: "own" };
    if (!findField(data.fields, name) || findField(numbered, name)) return { kind: "default" };
    const formula = formulaFor(name);
    return formula ? { kind: "formula", formula } : { kind: "input", input: indexOfField(inputs, name) };
  });
  const isInRow = isKnown && !apply.softDelete && parts.every(({ column }) => column >= 0);
  return {
    ...table,
    shape,
    sources,
    keys: keyColumnsOf(context, schema, keyNames),
    sequence: { kind, type: kind === "source" ? STRING : columnsType, parts, isInRow, isDated },
    conditions: formulas.conditions,
    rules: await tableRules(table.definition, explicitValueSql(context, inputs, numbered)),
    memory: {
      keys: keyNames,
      inputs: inputs
        .filter(({ name }) => !passesThrough(context, name))
        .map(({ name, type }) => field(name, bareType(type))),
      inferred: shape.inferred,
      computed: data.computed,
      awaitsPartitioning: table.awaitsPartitioning,
      awaitsRow: shape.awaitsRow,
      timeUnits: shape.timeUnits,
      exactNames: shape.exactNames,
    },
    warnings: [
      ...nameWarnings(context, { schema, inputs, formulas, keys: keyNames, untypedSequence }),
      ...portabilityWarnings(context, table.definition),
    ],
  };
}

/** Whether the rows are made to say where they came from, as they are where several source tables feed one. */
function tellsSourcesApart({ keys }: RecordShape, { set }: Formulas): boolean {
  // A key that reads none of the record's columns comes from its topic, or is a constant of this pipeline's.
  const says = ([name, { cdcColumns, reads, unknown }]: [string, Formula]): boolean =>
    cdcColumns.some((column) => SOURCE_TABLE_COLUMNS.includes(column)) ||
    (includesName(keys, name) && reads.length + unknown.length === 0);
  return includesName(keys, "__dbz__physicalTableIdentifier") || [...set].some(says);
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

function keyColumnsOf({ settings }: TableContext, schema: Schema, names: readonly string[]): KeyColumn[] {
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
