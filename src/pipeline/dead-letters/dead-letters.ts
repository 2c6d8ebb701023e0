import type { Snapshot } from "../../delta/snapshot.js";
import { relationFromArrow } from "../../engine/arrow.js";
import type { Relation } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { quoteText } from "../../engine/sql-text.js";
import type { SourceRecord } from "../../model/record.js";
import type { TargetSettings } from "../../model/settings.js";
import type { Table } from "../../table/table.js";
import { insertionOf, type RowChanges } from "../../write/row-changes.js";
import { type Draft, transact } from "../../write/transact.js";
import { stageChanges } from "../../write/writer.js";
import type { Positions } from "../batch-builder.js";
import type { PipelineScope } from "../context.js";
import type { BadRecord } from "./bad-record.js";
import { letterAddress, letterColumn, letterDefinition, letterId, lettersOf } from "./stored-form.js";

const HOUR_MS = 3_600_000;
const ID = letterColumn("id");

export function amongSql(ids: readonly string[]): string {
  return ids.length > 0 ? `${ID} IN (${ids.map(quoteText).join(", ")})` : "false";
}

/** SQL that picks the letters whose records a reading from these positions does not meet again. */
function passedSql(positions: Positions): string {
  const offsets = [...positions].map(([laneId, { offset }]) => `${quoteText(laneId)}: ${offset}`);
  if (offsets.length === 0) return "false";
  return `coalesce(${letterColumn("position")} <= (MAP {${offsets.join(", ")}})[${letterColumn("lane")}], false)`;
}

/** The bad records of one table of one pipeline, in a Delta table that others may share. */
export class DeadLetters {
  /** How the letters name their table. */
  readonly address: string;
  /** The letters that lay ahead of their table in this snapshot of the letters, as `offset:lane`. */
  private ahead: { readonly snapshot: Snapshot; readonly places: ReadonlySet<string> } | undefined;

  private constructor(
    private readonly scope: PipelineScope,
    private readonly settings: TargetSettings,
    readonly table: Table,
  ) {
    this.address = letterAddress(table.location, settings.table.path);
  }

  static async open(scope: PipelineScope, settings: TargetSettings): Promise<DeadLetters | undefined> {
    const { deadLetter } = settings.errors;
    return deadLetter === undefined
      ? undefined
      : new DeadLetters(scope, settings, await scope.runtime.table(deadLetter));
  }

  /** SQL that picks this table's letters from a scan. */
  get ownSql(): string {
    const pipeline = `${letterColumn("pipeline")} = ${quoteText(this.scope.settings.name)}`;
    return `${pipeline} AND ${letterColumn("table")} = ${quoteText(this.address)}`;
  }

  /** How many of these records, from the first, `maxRejected` has room for. The count survives restarts. */
  async allowance(bad: readonly BadRecord[]): Promise<number> {
    const offered = bad.map(({ record }) => this.idOf(record));
    const isRecent = `epoch_ms(${letterColumn("rejected_at")}) > ${this.table.clock.now() - HOUR_MS}`;
    const stored = await this.select<{ id: string; recent: boolean }>(
      `${ID} AS id, ${isRecent} AS recent`,
      `${isRecent} OR ${amongSql(offered)}`,
    );
    const known = new Set(stored.map(({ id }) => id));
    let room = this.settings.errors.maxRejected - stored.filter(({ recent }) => recent).length;
    const refused = offered.findIndex((id) => !known.has(id) && room-- <= 0);
    return refused < 0 ? bad.length : refused;
  }

  /**
   * A letter can lie ahead of its table's offsets: the table did not exist yet, a crash or a conflict came between the two
   * commits, or the offsets were set back. If its record is good when it is planned again, the letter goes, or a replay
   * would repeat it.
   */
  async withdraw(taken: readonly SourceRecord[], bad: readonly BadRecord[], reached: Positions): Promise<void> {
    const snapshot = await this.table.refresh();
    if (!snapshot) return;
    if (this.ahead?.snapshot !== snapshot) {
      const place = `${letterColumn("position")} || ':' || ${letterColumn("lane")} AS place`;
      const letters = await this.select<{ place: string }>(place, `NOT (${passedSql(reached)})`);
      this.ahead = { snapshot, places: new Set(letters.map(({ place }) => place)) };
    }
    const { places } = this.ahead;
    if (places.size === 0) return;
    const stillBad = new Set(bad.map(({ record }) => record));
    const good = taken.filter((record) => places.has(`${record.offset}:${record.lane.id}`) && !stillBad.has(record));
    if (good.length === 0) return;
    const among = amongSql(good.map((record) => this.idOf(record)));
    await this.change("WITHDRAW", (session, { sql, schema }) =>
      session.materialize({ sql: `SELECT *, false AS keep FROM (${sql}) WHERE ${among}`, schema }),
    );
  }

  /** Stores those that are not stored yet, and gives their number. */
  async add(bad: readonly BadRecord[]): Promise<number> {
    if (bad.length === 0) return 0;
    const letters = lettersOf(this.scope.settings.name, this.address, bad, this.table.clock.now());
    return this.change("REJECT", async (session, stored) => {
      const { sql, schema } = await relationFromArrow(session, letters);
      const fresh = `SELECT * FROM (${sql}) WHERE ${ID} NOT IN (SELECT ${ID} FROM (${stored.sql}))`;
      return insertionOf(await session.materialize({ sql: fresh, schema })).rows;
    });
  }

  scan(session: Session, snapshot: Snapshot | undefined): Promise<Relation> {
    return scanTable(session, this.table.view(letterDefinition(snapshot, this.table.location)), snapshot?.files ?? []);
  }

  /** Queries this table's letters as they are now. */
  async select<Row>(list: string, condition: string): Promise<Row[]> {
    const snapshot = await this.table.refresh();
    if (!snapshot) return [];
    return this.scope.runtime.engine.withSession(async (session) => {
      const { sql } = await this.scan(session, snapshot);
      return session.rows<Row>(`SELECT ${list} FROM (${sql}) WHERE ${this.ownSql} AND (${condition})`);
    });
  }

  /** Commits row changes that are worked out from all the stored letters, anew after each lost race. */
  async change(
    operation: string,
    plan: (session: Session, stored: Relation) => Promise<RowChanges["rows"]>,
  ): Promise<number> {
    const { table, scope } = this;
    const draft = async (session: Session, snapshot: Snapshot | undefined): Promise<Draft & { rows: number }> => {
      const definition = letterDefinition(snapshot, table.location);
      const rows = await plan(session, await this.scan(session, snapshot));
      const staged = await stageChanges(session, table, snapshot, definition, { rows, files: snapshot?.files ?? [] });
      const metrics = { numOutputRows: staged.counts.rowsInserted + staged.counts.rowsUpdated };
      const parameters = { pipeline: scope.settings.name };
      const proposal = { operation, parameters, metrics, definition, staged, reads: { wholeTable: true } };
      return { rows: metrics.numOutputRows, proposal };
    };
    const { rows } = await table.exclusive(() =>
      transact(scope.runtime.engine, table, draft, { signal: scope.signal }),
    );
    return rows;
  }

  private idOf(record: SourceRecord): string {
    return letterId(this.scope.settings.name, this.address, record);
  }
}
