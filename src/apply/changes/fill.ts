/** Completes partial rows from the rows before them, and then evaluates what had to wait for their values. */
import { columnName } from "../../engine/relation.js";
import { quoteText } from "../../engine/sql-text.js";
import { SOURCE_TABLE_COLUMNS } from "../../model/cdc-columns.js";
import { Op } from "../../model/change-batch.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { type Formula, inputName } from "../layout/formula.js";
import { addColumns, allSql, anySql, replaceColumns } from "../sql-parts.js";
import { carry, pendingName } from "./carry.js";
import { evaluate } from "./evaluate.js";
import type { Changes } from "./interpret.js";
import { oldKeysRows } from "./key-changes.js";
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

  /** The changes with whole rows, supposing that those before each do what `assumed` says. */
  async fill(assumed: string, lineage: Lineage): Promise<string> {
    const { session } = this.context;
    const { rows, oldKeys, batch } = this.changes;
    const count = batch.rows.numRows;
    const carried = this.computed.filter(({ formula }) => this.ignoresNulls || this.blind(formula) !== "false");
    const columns = [...this.copied, ...carried].map(({ column }) => column);
    const ids = `(SELECT previous FROM ${lineage.links} JOIN ${rows} USING (change)
      WHERE partial OR op = ${Op.moveOut})`;
    const stored = await session.createTable(`FROM ${await lineage.storedRows(ids, columns)}`);
    const adopted = oldKeys && (await oldKeysRows(this.context, oldKeys, columns));
    const complete = `(SELECT ${["change AS id", ...columns.map(columnName)].join(", ")} FROM ${rows} WHERE NOT partial
      UNION ALL BY NAME FROM ${stored} ${adopted ? `UNION ALL BY NAME SELECT * EXCLUDE (change) FROM ${adopted}` : ""})`;

    const open = await session.createTable(this.openSql(assumed, lineage.links, stored, adopted));
    const copied = await this.withCopied(open, complete);
    const computed = await evaluate(this.context, copied, count, (source) => this.computeSql(source));
    const whole = await this.withCarried(computed.table, complete, carried);
    const checked = await evaluate(this.context, whole, count, (source) => this.checkSql(source));
    const working = ["base", ...this.copied.map(({ column }) => pendingName(column))];
    return session.createTable(`
      SELECT * EXCLUDE (${working.join(", ")}) FROM ${checked.table}
      UNION ALL BY NAME
      SELECT rest.* REPLACE (failure.fault AS fault)
      FROM ${assumed} AS rest ANTI JOIN ${checked.table} USING (change)
      LEFT JOIN (FROM ${computed.failures} UNION ALL FROM ${checked.failures}) AS failure USING (change)`);
  }

  /** The partial changes, each with the id of its `base` row. After a change of key, that is the old key's row. */
  private openSql(assumed: string, links: string, stored: string, adopted: string | undefined): string {
    const { rows } = this.changes;
    return `
      WITH based AS (
        SELECT change, live.id AS base FROM ${links}
        LEFT JOIN (SELECT change AS id FROM ${assumed} WHERE ${IS_UPSERT} UNION ALL SELECT id FROM ${stored}) AS live
          ON live.id = previous
      ),
      moved AS (SELECT moves_to AS change, base FROM based JOIN ${rows} USING (change) WHERE op = ${Op.moveOut}
        ${adopted ? `UNION ALL SELECT change, id FROM ${adopted}` : ""})
      SELECT partial_row.*, coalesce(moved.base, based.base) AS base
      FROM ${rows} AS partial_row JOIN based USING (change) LEFT JOIN moved USING (change) WHERE partial`;
  }

  /** Expressions see the previous value of an unchanged column, but an ignored null as the null that it is. */
  private async withCopied(open: string, complete: string): Promise<string> {
    if (this.copied.length === 0) return open;
    const { unchanged } = this.changes;
    const flags = this.copied.map(({ column, input }) => {
      const ignored = this.ignoresNulls ? `${inputName(input)} IS NULL` : "false";
      const lacking = unchanged.needsPrevious ? unchanged.is(input) : "false";
      const sql = `CASE WHEN base IS NULL THEN ${lacking} ELSE ${anySql([unchanged.is(input), ignored])} END`;
      return [pendingName(column), sql] as const;
    });
    const columns = this.copied.map(({ column }) => column);
    const filled = await carry(this.context.session, addColumns(open, [["id", "change"], ...flags]), complete, columns);
    const values = this.copied.flatMap(({ column, input }) => {
      const [name, given] = [columnName(column), inputName(input)];
      const seen = `CASE WHEN ${unchanged.is(input)} THEN filled.${name} ELSE ${given} END AS ${given}`;
      return [`filled.${name} AS ${name}`, ...(unchanged.has(input) ? [seen] : [])];
    });
    return this.context.session.createTable(`
      SELECT own.* REPLACE (${values.join(", ")}), ${columns.map(pendingName).join(", ")}
      FROM ${open} AS own JOIN ${filled} AS filled ON filled.id = own.change`);
  }

  /** The unchanged columns that a formula reads and the table does not hold. */
  private hidden({ reads }: Formula): number[] {
    return reads.filter((input) => !this.copied.some((copied) => copied.input === input));
  }

  private blind(formula: Formula): string {
    return allSql(["base IS NOT NULL", this.changes.unchanged.any(this.hidden(formula))]);
  }

  private computeSql(source: string): string {
    const { context } = this;
    const { layout } = context;
    const blind = (formula: Formula): string => this.blind(formula);
    const again = [...this.computed.map(({ column }) => column), ...layout.rules.generated.keys()]
      .filter((column) => !isKeyColumn(layout, column))
      .map((column) => [columnName(column), valueSql(context, column, blind)] as const);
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
        unchanged.missingRule(input, `${IS_UPSERT} AND ${pendingName(column)}`),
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

  private async withCarried(computed: string, complete: string, carried: readonly ComputedValue[]): Promise<string> {
    if (carried.length === 0) return computed;
    const flags = carried.map(({ column, formula }) => {
      const ignored = this.ignoresNulls ? `${columnName(column)} IS NULL` : "false";
      return [pendingName(column), anySql([this.blind(formula), ignored])] as const;
    });
    const columns = carried.map(({ column }) => column);
    const filled = await carry(
      this.context.session,
      addColumns(computed, [["id", "change"], ...flags]),
      complete,
      columns,
    );
    const values = columns.map(columnName).map((name) => `filled.${name} AS ${name}`);
    return `(SELECT own.* REPLACE (${values.join(", ")})
      FROM ${computed} AS own JOIN ${filled} AS filled ON filled.id = own.change)`;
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
