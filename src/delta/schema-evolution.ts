import { randomUUID } from "node:crypto";
import { type DataType, type Field, foldName, type Schema, sameType, sparkName, typeName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import { COLUMN_ID, PHYSICAL_NAME } from "./column-mapping.js";
import { MAPPING_ADVICE, WIDENING_ADVICE } from "./readers.js";
import { typeJson } from "./schema.js";
import { canWiden, type RecordedWidening, TYPE_CHANGES, typeChangesOf } from "./type-widening.js";

export interface EvolutionRules {
  /** Whether the old schema was mapped, so that its fields can be renamed and dropped. */
  readonly wasMapped: boolean;
  readonly isMapped: boolean;
  /** A column widens in place, with the table feature; or in files that the caller writes again; or not at all. */
  readonly widening: "inPlace" | "rewritten" | "refused";
  readonly maxColumnId: number;
}

/** Metadata that ties a field to one table's files, and so must not come along from another table. */
const TABLE_BOUND_KEYS: readonly string[] = [COLUMN_ID, PHYSICAL_NAME, TYPE_CHANGES];

function pathName(path: readonly string[]): string {
  return path.map(sparkName).join(".");
}

/** Works out the stored form of a wanted schema from the one before it. */
export class SchemaEvolution {
  /** The highest id given out so far. */
  maxColumnId: number;

  constructor(private readonly rules: EvolutionRules) {
    this.maxColumnId = rules.maxColumnId;
  }

  evolve(before: Schema, wanted: Schema, path: readonly string[] = []): Schema {
    const origins = this.#originsOf(before, wanted, path);
    return wanted.map((field) => this.#evolveField(origins.get(field), field, [...path, field.name]));
  }

  /** A renamed field is known by its mapping, and any other by its name. */
  #originsOf(before: Schema, wanted: Schema, path: readonly string[]): Map<Field, Field> {
    const byName = (field: Field): string => foldName(field.name);
    const byMapping = ({ metadata }: Field): string => `${metadata[COLUMN_ID]} ${metadata[PHYSICAL_NAME]}`;
    const byBoth = (field: Field): string => `${byMapping(field)} ${byName(field)}`;
    const origins = new Map<Field, Field>();
    const unclaimed = new Set(before);
    for (const keyOf of this.rules.wasMapped ? [byBoth, byMapping, byName] : [byName]) {
      const candidates = new Map([...unclaimed].map((field) => [keyOf(field), field]));
      for (const field of wanted) {
        const origin = candidates.get(keyOf(field));
        if (origin && !origins.has(field) && unclaimed.delete(origin)) origins.set(field, origin);
      }
    }
    const [dropped] = unclaimed;
    if (dropped && !this.rules.wasMapped) {
      throw new AlluviumError("data", `dropping ${pathName([...path, dropped.name])} needs column mapping`, {
        errorClass: "DELTA_UNSUPPORTED_DROP_COLUMN",
        hint: MAPPING_ADVICE,
      });
    }
    return origins;
  }

  #evolveField(origin: Field | undefined, wanted: Field, path: readonly string[]): Field {
    const mapping = this.#mappingOf(origin);
    const changes = origin ? [...typeChangesOf(origin)] : [];
    const type = this.#evolveType(origin?.type, wanted.type, path, [], changes);
    const metadata = {
      ...Object.fromEntries(Object.entries(wanted.metadata).filter(([key]) => !TABLE_BOUND_KEYS.includes(key))),
      ...mapping,
      ...(changes.length > 0 && { [TYPE_CHANGES]: changes }),
    };
    // Without mapping, files and statistics hold the name as it was first spelt.
    const name = origin && !this.rules.wasMapped ? origin.name : wanted.name;
    return { name, type, nullable: wanted.nullable, metadata };
  }

  #mappingOf(origin: Field | undefined): Field["metadata"] {
    if (!this.rules.isMapped) return {};
    if (origin && this.rules.wasMapped) {
      return { [COLUMN_ID]: origin.metadata[COLUMN_ID], [PHYSICAL_NAME]: origin.metadata[PHYSICAL_NAME] };
    }
    this.maxColumnId += 1;
    return { [COLUMN_ID]: this.maxColumnId, [PHYSICAL_NAME]: origin?.name ?? `col-${randomUUID()}` };
  }

  #evolveType(
    stored: DataType | undefined,
    wanted: DataType,
    path: readonly string[],
    steps: readonly string[],
    changes: RecordedWidening[],
  ): DataType {
    // A void column is in no file, so it may become anything.
    const before = stored?.kind === "void" ? undefined : stored;
    const inner = (old: DataType | undefined, type: DataType, step: string): DataType =>
      this.#evolveType(old, type, path, [...steps, step], changes);
    if (wanted.kind === "struct" && (!before || before.kind === "struct")) {
      return { ...wanted, fields: this.evolve(before?.fields ?? [], wanted.fields, [...path, ...steps]) };
    }
    if (wanted.kind === "array" && (!before || before.kind === "array")) {
      return { ...wanted, element: inner(before?.element, wanted.element, "element") };
    }
    if (wanted.kind === "map" && (!before || before.kind === "map")) {
      return {
        ...wanted,
        key: inner(before?.key, wanted.key, "key"),
        value: inner(before?.value, wanted.value, "value"),
      };
    }
    if (!before || sameType(before, wanted)) return wanted;
    this.#assertWidens(before, wanted, [...path, ...steps]);
    const fieldPath = steps.length > 0 ? { fieldPath: steps.join(".") } : {};
    const change = { fromType: typeJson(before), toType: typeJson(wanted), ...fieldPath };
    if (this.rules.widening === "inPlace") changes.push(change);
    return wanted;
  }

  #assertWidens(from: DataType, to: DataType, path: readonly string[]): void {
    const widens = canWiden(from, to);
    if (widens && this.rules.widening !== "refused") return;
    throw new AlluviumError("data", `${pathName(path)} cannot change from ${typeName(from)} to ${typeName(to)}`, {
      errorClass: "DELTA_UNSUPPORTED_ALTER_TABLE_CHANGE_COL_OP",
      hint: widens
        ? WIDENING_ADVICE
        : "Only a wider type can take the place of another; copy the rows to a new table instead.",
    });
  }
}
