import { OWN_COLUMN_PREFIX } from "../../model/change-batch.js";
import { type Field, findField, foldName, sameName } from "../../model/data-type.js";
import type { ApplySettings, TableSettings } from "../../model/settings.js";
import { RecordFault } from "../record-fault.js";
import { Advice } from "./advice.js";
import { describeColumn } from "./column.js";
import { Role } from "./name-index.js";

const NAME_IN_SQL = /`((?:[^`]|``)+)`|[\p{L}\p{N}_]+/gu;

function wordsIn(sql: string): string[] {
  return [...sql.matchAll(NAME_IN_SQL)].map(([word, quoted]) => quoted?.replaceAll("``", "`") ?? word);
}

/** What the settings say of top-level columns, by name. */
export class ColumnRules {
  readonly unmet: UnmetNames;
  readonly advice: Advice;
  /** The names in `rename`, by their folded spelling. */
  private readonly renamed: ReadonlyMap<string, string>;
  private readonly computed: ReadonlyMap<string, string>;
  private readonly excepted: ReadonlySet<string>;
  private readonly truncateInputs: ReadonlySet<string>;
  private readonly sequenceInputs: ReadonlySet<string>;

  constructor(
    private readonly table: TableSettings,
    readonly apply: ApplySettings,
    private readonly isIgnored: (name: string) => boolean,
    settled = new Set<string>(),
  ) {
    this.advice = new Advice(table, apply);
    this.unmet = new UnmetNames(apply, settled);
    this.renamed = new Map([...apply.rename.keys()].map((name) => [foldName(name), name]));
    this.computed = new Map([...apply.set].map(([name, text]) => [foldName(name), text]));
    this.excepted = new Set(apply.exceptColumns.map(foldName));
    this.truncateInputs = new Set(wordsIn(apply.truncateWhen ?? "").map(foldName));
    // `truncateWhen` is asked of deletes too, so they must give it their own values and not nulls.
    this.sequenceInputs = new Set([
      ...this.inputsOf(typeof apply.sequenceBy === "string" ? [] : apply.sequenceBy),
      ...this.truncateInputs,
    ]);
  }

  /** Every name in a record passes through here, so this is also where it is noted. */
  rename(name: string, exactNames: readonly string[] = []): string {
    const entry = this.renameEntry(name);
    const applies = entry !== undefined && (entry === name || !exactNames.includes(entry));
    const renamed = (applies && this.apply.rename.get(entry)) || name;
    this.unmet.meet(name, renamed);
    return renamed;
  }

  /** The name in `rename` that matches this one: itself, or else one of another case. */
  renameEntry(name: string): string | undefined {
    return this.apply.rename.has(name) ? name : this.renamed.get(foldName(name));
  }

  roleOf(name: string, keyInputs: ReadonlySet<string>): number {
    if (this.isIgnored(name)) return Role.ignored;
    if (keyInputs.has(foldName(name))) return Role.key;
    return this.sequenceInputs.has(foldName(name)) ? Role.sequence : Role.value;
  }

  /**
   * The folded names that these columns may be made from: their own, or for one that `set` computes, every word in
   * its expression. A word that is not a column matches nothing.
   */
  inputsOf(columns: readonly string[]): ReadonlySet<string> {
    const inputs = columns.flatMap((column) => {
      const expression = this.computed.get(foldName(column));
      return expression === undefined ? [column] : wordsIn(expression);
    });
    return new Set(inputs.map(foldName));
  }

  decidesTruncates(name: string): boolean {
    return this.truncateInputs.has(foldName(name));
  }

  /** Whether a setting relies on this name. */
  isNamed(name: string): boolean {
    const { deleteWhen, keepWhere, skipWhen, set, trackHistoryExcept, within } = this.apply;
    const expressions = [deleteWhen, keepWhere, skipWhen, ...set.values()].flatMap((sql) => wordsIn(sql ?? ""));
    const names = [...expressions, ...trackHistoryExcept, ...this.table.partitionBy, within?.column ?? ""];
    return this.sequenceInputs.has(foldName(name)) || names.some((other) => sameName(other, name));
  }

  isComputed(name: string): boolean {
    return this.computed.has(foldName(name));
  }

  /** Whether the table stores the column as it comes. */
  passesThrough(name: string): boolean {
    return !this.isComputed(name) && !this.excepted.has(foldName(name));
  }

  /** For a column that `set` computes, the declared type is the result's and not the input's. */
  declaration(name: string): Field | undefined {
    return this.isComputed(name) ? undefined : findField(this.table.columns, name);
  }

  get fixesColumns(): boolean {
    return !this.table.schemaEvolution;
  }

  /** An excepted column never reaches the table, so it may always appear. */
  mayGrow(name: string, awaitsRow: boolean): boolean {
    return !this.fixesColumns || awaitsRow || this.excepted.has(foldName(name));
  }

  requireNotReserved(name: string): void {
    if (!foldName(name).startsWith(OWN_COLUMN_PREFIX)) return;
    throw new RecordFault(
      `${describeColumn([name])} starts with ${OWN_COLUMN_PREFIX}, which marks Alluvium's own columns`,
      this.advice.rename(name, `source${name}`),
    );
  }
}

/** The names in `rename` and `exceptColumns` that no record has had. A misspelt one lets its column into the table. */
class UnmetNames {
  /** Each holds a warning by folded name. */
  private readonly renamed = new Map<string, string>();
  private readonly excepted = new Map<string, string>();

  constructor(
    { rename, exceptColumns, set }: ApplySettings,
    private readonly settled: Set<string>,
  ) {
    for (const name of rename.keys()) {
      this.renamed.set(foldName(name), warning("apply.rename", name, "Check the name."));
    }
    for (const name of exceptColumns) {
      const advice = "Check the name: a column that is spelt otherwise is stored.";
      this.excepted.set(foldName(name), warning("apply.exceptColumns", name, advice));
    }
    for (const computed of set.keys()) this.excepted.delete(foldName(computed));
  }

  meet(written: string, renamed: string): void {
    for (const met of [this.renamed.get(foldName(written)), this.excepted.get(foldName(renamed))]) {
      if (met) this.settled.add(met);
    }
  }

  warnings(): string[] {
    return [...this.renamed.values(), ...this.excepted.values()].filter((unmet) => !this.settled.has(unmet));
  }
}

function warning(setting: string, name: string, advice: string): string {
  return `${setting} names ${name}, which no record has had since the pipeline started. ${advice}`;
}
