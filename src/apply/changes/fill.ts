/** Completes partial rows from the rows before them, and then evaluates what had to wait for their values. */
import { columnName } from "../../engine/relation.js";
import { quoteText } from "../../engine/sql-text.js";
import { SOURCE_TABLE_COLUMNS } from "../../model/cdc-columns.js";
import { Op } from "../../model/change-batch.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { type Formula, inputName } from "../layout/formula.js";
import { allSql, anySql, replaceColumns } from "../sql-parts.js";
import { carry } from "./carry.js";
import { type Evaluation, evaluate } from "./evaluate.js";
import { pendingName } from "./follow-bases.js";
import type { Changes } from "./interpret.js";
import { departuresAhead, oldKeysRows } from "./key-changes.js";
import { borrowed, type FilledRows, loansOf, repaid } from "./loans.js";
import {
  actionSql,
  constraintRules,
  type FaultRule,
  faultSql,
  IS_UPSERT,
  isKeyColumn,
  valueSql,
  withGenerated,
  withoutEmptyPartitions,
} from "./row-sql.js";
import { keyInputs } from "./unchanged.js";

/** What came before each change. A row's id is its `change`, or a negative number if it is stored. */
export interface Lineage {
  /** `change`, `k` (which names its key) and `previous` (an id, or null), for each change that is applied. */
  readonly links: string;
  /** `id` and these columns, for at least the live stored rows whose ids are in `ids`. */
  storedRows(ids: string, columns: readonly number[]): Promise<string>;
}

/** One of the table's columns that holds a record's column as it comes. */
interface CopiedInput {
  readonly column: number;
  readonly input: number;
}

interface ComputedValue {
  readonly column: number;
  readonly formula: Formula;
}

export class PartialRowFiller {
  private readonly copied: CopiedInput[] = [];
  private readonly computed: ComputedValue[] = [];
  private readonly ignoresNulls: boolean;

  constructor(
    private readonly context: BatchContext,
    private readonly changes: Changes,
  ) {
    const { layout, settings } = context;
    this.ignoresNulls = settings.apply.ignoreNullUpdates;
    for (const [column, source] of layout.sources.entries()) {
      if (isKeyColumn(layout, column) || layout.rules.generated.has(column)) continue;
      if (source.kind === "formula") this.computed.push({ column, formula: source.formula });
      else if (source.kind === "input" && (this.ignoresNulls || changes.unchanged.has(source.input))) {
        this.copied.push({ column, input: source.input });
      }
    }
  }

  /** Fills the changes, supposing that those before each do what `assumed` says. */
  async fill(assumed: string, lineage: Lineage): Promise<FilledRows> {
    const { context } = this;
    const { session } = context;
    const { rows, oldKeys } = this.changes;
    const [pendingCopies, pendingResults] = [this.pendingCopies(), this.pendingResults()];
    const columns = [...pendingCopies.keys(), ...pendingResults.keys()];
    const ids = `(SELECT previous FROM ${lineage.links} JOIN ${rows} USING (change)
      WHERE partial OR op IN (${Op.moveOut}, ${Op.departure}))`;
    const stored = await session.createTable(`FROM ${await lineage.storedRows(ids, columns)}`);
    const adopted = oldKeys && (await oldKeysRows(context, rows, oldKeys, columns));
    const complete = `(SELECT ${["change AS id", ...columns.map(columnName)].join(", ")} FROM ${rows} WHERE NOT partial
      UNION ALL BY NAME FROM ${stored} ${adopted ? `UNION ALL BY NAME SELECT * EXCLUDE (change, is_marked) FROM ${adopted}` : ""})`;

    const open = await session.createTable(this.openSql(assumed, lineage.links, stored, adopted));
    const copied = await carry(context, open, complete, pendingCopies);
    const computed = await this.compute(copied);
    const carried = await carry(context, computed.table, complete, pendingResults);
    const loans = [...copied.loans, ...carried.loans];
    const checked = await this.check({ rows: carried.rows, loans });
    const working = ["base", "base_unchanged", ...columns.map(columnName).map(pendingName)];
    const filled = await session.createTable(`
      SELECT * EXCLUDE (${working.join(", ")}) FROM ${checked.table}
      UNION ALL BY NAME
      SELECT rest.* REPLACE (failure.fault AS fault)
      FROM ${assumed} AS rest ANTI JOIN ${checked.table} USING (change)
      LEFT JOIN (FROM ${computed.failures} UNION ALL FROM ${checked.failures}) AS failure USING (change)`);
    return { rows: filled, loans };
  }

  /** The partial changes, each with the id of its `base` row. After a change of key, that is the old key's row. */
  private openSql(assumed: string, links: string, stored: string, adopted: string | undefined): string {
    const { rows, oldKeys, unchanged } = this.changes;
    const left = unchanged.occurs ? "unchanged" : "NULL";
    // The marker of an earlier delivery comes first, then what the departure finds, and last the old key's current row.
    const fromOldKeys =
      oldKeys &&
      `UNION ALL SELECT moves_to, arg_max(base, (trust, change)) FROM (
        SELECT moves_to, base, 1 AS trust, change FROM ${departuresAhead(this.context, rows, oldKeys)} JOIN based USING (change)
        UNION ALL SELECT change, id, CASE WHEN is_marked THEN 2 ELSE 0 END, 0 FROM ${adopted}) GROUP BY moves_to`;
    return `
      WITH based AS (
        SELECT change, live.id AS base FROM ${links}
        LEFT JOIN (SELECT change AS id FROM ${assumed} WHERE ${IS_UPSERT} UNION ALL SELECT id FROM ${stored}) AS live
          ON live.id = previous
      ),
      moved AS (SELECT moves_to AS change, base FROM based JOIN ${rows} USING (change) WHERE op = ${Op.moveOut}
        ${fromOldKeys ?? ""})
      SELECT partial_row.*, coalesce(moved.base, based.base) AS base, base_unchanged
      FROM ${rows} AS partial_row JOIN based USING (change) LEFT JOIN moved USING (change)
      LEFT JOIN (SELECT change AS base_change, ${left} AS base_unchanged FROM ${rows} WHERE partial)
        ON base_change = coalesce(moved.base, based.base)
      WHERE partial`;
  }

  /** By column, the condition under which a change takes the value of its base. */
  private pendingCopies(): Map<number, string> {
    const { unchanged } = this.changes;
    const conditions = this.copied.map(({ column, input }) => {
      const ignored = this.ignoresNulls ? `${inputName(input)} IS NULL` : "false";
      const lacking = unchanged.needsPrevious ? unchanged.is(input) : "false";
      const sql = `CASE WHEN base IS NULL THEN ${lacking} ELSE ${anySql([unchanged.is(input), ignored])} END`;
      return [column, sql] as const;
    });
    return new Map(conditions);
  }

  private pendingResults(): Map<number, string> {
    const conditions = this.computed.map(({ column, formula }) => {
      const ignored = this.ignoresNulls ? `${columnName(column)} IS NULL` : "false";
      return [column, anySql([this.keepsResult(formula), ignored])] as const;
    });
    return new Map(conditions.filter(([, condition]) => condition !== "false"));
  }

  /** Expressions see the previous value of an unchanged column, but an ignored null as the null that it is. */
  private compute({ rows, loans }: FilledRows): Promise<Evaluation> {
    const { unchanged, batch } = this.changes;
    const { sources, conditions } = this.context.layout;
    const formulas = sources.flatMap((source) => (source.kind === "formula" ? [source.formula] : []));
    const reads = [...formulas, ...Object.values(conditions)].flatMap((formula) => formula.reads);
    const seen = this.copied.filter(({ input }) => unchanged.has(input));
    const needed = loansOf(loans, (at) => seen.some(({ column, input }) => column === at && reads.includes(input)));
    const read = seen.filter(({ column }) => needed.some(({ columns }) => columns.includes(column)));
    const inputs = seen.map(({ column, input }) => {
      const given = inputName(input);
      return [given, `CASE WHEN ${unchanged.is(input)} THEN ${columnName(column)} ELSE ${given} END`] as const;
    });
    const spent = read.map(({ input }) => inputName(input));
    return evaluate(this.context, replaceColumns(borrowed(rows, needed), inputs), batch.rows.numRows, (source) =>
      repaid(this.computeSql(source), needed, spent),
    );
  }

  private check({ rows, loans }: FilledRows): Promise<Evaluation> {
    const { violation, generated } = this.context.layout.rules;
    const words = new Set([violation, ...generated.values()].join(" ").match(/\w+/g));
    const needed = loansOf(loans, (column) => words.has(columnName(column)));
    return evaluate(this.context, borrowed(rows, needed), this.changes.batch.rows.numRows, (source) =>
      repaid(this.checkSql(source), needed),
    );
  }

  /** The unchanged columns that a formula reads and the table does not hold. */
  private hidden({ reads }: Formula): number[] {
    return reads.filter((input) => !this.copied.some((copied) => copied.input === input));
  }

  private blind(formula: Formula): string {
    return allSql(["base IS NOT NULL", this.changes.unchanged.any(this.hidden(formula))]);
  }

  /** The base is a change that left the same columns unchanged, so the formula has just seen these very values. */
  private repeats({ reads, cdcColumns, isRepeatable }: Formula): string {
    if (!isRepeatable || reads.length === 0 || cdcColumns.length > 0) return "false";
    const { unchanged } = this.changes;
    return allSql([...reads.map((input) => unchanged.is(input)), `list_has_all(base_unchanged, [${reads}]) IS TRUE`]);
  }

  private keepsResult(formula: Formula): string {
    return anySql([this.blind(formula), this.repeats(formula)]);
  }

  private computeSql(source: string): string {
    const { context } = this;
    const { layout } = context;
    const blind = (formula: Formula): string => this.blind(formula);
    const keeps = (formula: Formula): string => this.keepsResult(formula);
    const generated = [...layout.rules.generated.keys()].filter((column) => !isKeyColumn(layout, column));
    const again = [
      ...this.computed.map(({ column }) => [columnName(column), valueSql(context, column, keeps)] as const),
      ...generated.map((column) => [columnName(column), valueSql(context, column, blind)] as const),
    ];
    const acted = replaceColumns(source, [["action", actionSql(context, blind, false)]]);
    return replaceColumns(acted, [...again, ["fault", faultSql(this.lackRules())]]);
  }

  /** A blind formula keeps its previous result, which is right only if nothing that it reads can have changed. */
  private lackRules(): FaultRule[] {
    const { layout } = this.context;
    const { unchanged } = this.changes;
    const { deleteWhen, keepWhere } = layout.conditions;

    const formulas = [deleteWhen ?? [], keepWhere ?? [], this.computed.map(({ formula }) => formula)].flat();
    return [
      ...this.copied.map(({ column, input }) =>
        unchanged.missingRule(input, `${IS_UPSERT} AND ${pendingName(columnName(column))}`),
      ),
      ...formulas.flatMap((formula) => {
        const hidden = this.hidden(formula).filter((input) => unchanged.has(input));
        const names = hidden.map((input) => itemAt(layout.shape.columns, input).name).join(", ");
        const same = allSql([
          ...formula.reads.filter((input) => !keyInputs(layout).includes(input)).map((input) => unchanged.is(input)),
          String(formula.cdcColumns.every((column) => SOURCE_TABLE_COLUMNS.includes(column))),
        ]);
        const mixed = {
          condition: allSql([IS_UPSERT, this.blind(formula), `NOT ${same}`]),
          reason: quoteText(
            `${formula.setting} needs ${names}, which the record leaves out and the table does not hold`,
          ),
          hint: "Store that column, or have the source send whole rows.",
        };
        return [...hidden.map((input) => unchanged.missingRule(input, `${IS_UPSERT} AND base IS NULL`)), mixed];
      }),
    ];
  }

  private checkSql(source: string): string {
    const { context } = this;
    const sound = `${IS_UPSERT} AND fault IS NULL`;
    const held = context.layout.sequence.isInRow
      ? `CASE WHEN ${IS_UPSERT} THEN ${context.order.columnsSequenceSql()} ELSE seq END`
      : "seq";
    return replaceColumns(withGenerated(context, withoutEmptyPartitions(context, source), sound), [
      ["held", held],
      ["fault", `coalesce(fault, ${faultSql(constraintRules(context.layout, sound))})`],
    ]);
  }
}
