/** The one way from a database's rows to a table's: the pipeline's own decoder and applier. */
import { type Applier, createApplier } from "../../apply/applier.js";
import { interpret } from "../../apply/changes/interpret.js";
import { IS_UPSERT } from "../../apply/changes/row-sql.js";
import type { Layout } from "../../apply/layout/layout.js";
import { includesName } from "../../apply/layout/shape.js";
import { MODES } from "../../apply/modes/modes.js";
import type { PlanOutcome } from "../../apply/outcome.js";
import { withDatabase } from "../../database/connect.js";
import { type Database, fullName, type TableDescription } from "../../database/database.js";
import { PieceFormat } from "../../database/piece-format.js";
import { describeKeyed, type Piece, type ReadColumn, Scanner, type Stretch } from "../../database/scan.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Session } from "../../engine/session.js";
import { ColumnRules } from "../../formats/columns/column-rules.js";
import { createDecoder, type Decoder } from "../../formats/decoder.js";
import type { ChangeBatch, RecordShape } from "../../model/change-batch.js";
import { AlluviumError, invariant, itemAt } from "../../model/errors.js";
import type { SourceRecord } from "../../model/record.js";
import { type BatchPlan, BatchPlanner, type EarlyDecoding } from "../../pipeline/batch-planner.js";
import type { Table } from "../../table/table.js";
import { withRouterKey } from "./router-key.js";
import type { LinkedTable } from "./source-tables.js";

/** Of `memoryLimit`. Up to three pieces are held at once, and two of them again as columns and in the engine. */
const PIECE_SHARE = 1 / 48;
const MAX_PIECE_BYTES = 64 * 1024 * 1024;

/** Some of a piece's rows, and the shape to decode them with. */
interface Portion {
  readonly piece: Piece;
  readonly records: readonly SourceRecord[];
  readonly shape: RecordShape;
  readonly early?: EarlyDecoding | undefined;
}

export function withConversion<T>(linked: LinkedTable, work: (conversion: Conversion) => Promise<T>): Promise<T> {
  const { scope, settings, absent } = linked;
  const { runtime } = scope;
  const { mode } = settings.apply;
  return withDatabase(linked.database, runtime.clock, async (connection) => {
    if (!MODES[mode].ordersChanges) {
      throw new AlluviumError("unsupported", `a table in ${mode} mode does not mirror the database's rows`, {
        place: "apply.mode",
        hint: "Only upsert and history do.",
      });
    }
    if (absent.length > 0) {
      throw new AlluviumError("data", `the database has no table ${absent.join(" or ")} that this user may see`, {
        place: "database.url",
        hint: "If it was renamed or dropped, name today's tables in database.table.",
      });
    }
    const table = await runtime.table(settings.table.path);
    // A row that is read is whole, and is no truncate.
    const apply = { ...settings.apply, truncateWhen: undefined };
    const { name: pipeline, format } = scope.settings;
    const applier = await createApplier({ ...scope, pipeline, format, table, settings: { ...settings, apply } });
    const database = await runtime.engine.withSession((session) =>
      withRouterKey(session, table, connection, linked.sources),
    );
    const sources: TableDescription[] = [];
    for (const name of linked.sources) sources.push(await describeKeyed(database, name));
    const { columns } = await applier.shapeOf(await table.refresh());
    const booleans = columns.filter(({ type }) => type.kind === "boolean").map(({ name }) => name);
    return work(new Conversion(linked, database, sources, table, applier, booleans));
  });
}

export class Conversion {
  readonly scanner: Scanner;
  readonly format = new PieceFormat();
  readonly whole: readonly Stretch[];
  private readonly decoder: Decoder;
  private readonly rules: ColumnRules;

  constructor(
    readonly linked: LinkedTable,
    readonly database: Database,
    readonly sources: readonly TableDescription[],
    readonly table: Table,
    readonly applier: Applier,
    private readonly booleans: readonly string[],
  ) {
    const { scope, settings } = linked;
    const { runtime, logger, signal } = scope;
    const ignoredColumns = applier.ignoresColumn;
    this.decoder = createDecoder({
      ...settings,
      format: "debezium",
      reader: this.format,
      ignoredColumns,
      skipJudge: applier.skipJudge(),
      logger,
    });
    this.rules = new ColumnRules(settings.table, settings.apply, ignoredColumns);
    this.whole = linked.sources.map((name) => ({ table: name }));
    this.scanner = new Scanner(database, {
      columnsOf: (source) => this.columnsOf(source),
      maxPieceBytes: Math.min(MAX_PIECE_BYTES, runtime.settings.memoryBytes * PIECE_SHARE),
      maxRowsPerSecond: linked.database.maxRowsPerSecond,
      clock: runtime.clock,
      signal,
    });
  }

  /** A database column's name in the table. */
  nameOf({ name }: { readonly name: string }): string {
    return this.rules.rename(name);
  }

  /** A table that has no key yet gets the database's, as it would from a record's key. */
  async shapeOf(snapshot: Snapshot | undefined): Promise<RecordShape> {
    const shape = await this.applier.shapeOf(snapshot);
    if (shape.keys.length > 0) return shape;
    return { ...shape, keys: itemAt(this.sources, 0).key.map((column) => this.nameOf(column)) };
  }

  async emptyBatch(shape: RecordShape): Promise<ChangeBatch> {
    return (await this.decoder.decode([], shape, { stopAtRejection: true })).batch;
  }

  decodeAhead(records: readonly SourceRecord[], shape: RecordShape): EarlyDecoding | undefined {
    return new BatchPlanner(this.decoder, this.applier, undefined).decodeAhead(records, shape);
  }

  /** Hands `plan` as many of a piece's records, from the first, as one batch can hold. A bad one is an error. */
  async decode(
    session: Session,
    snapshot: Snapshot | undefined,
    { piece, records, shape, early }: Portion,
    plan: (batch: ChangeBatch) => Promise<PlanOutcome>,
  ): Promise<BatchPlan> {
    const steps = {
      shapeOf: async () => shape,
      retype: this.applier.retype.bind(this.applier),
      plan: (_: Session, __: Snapshot | undefined, batch: ChangeBatch) => plan(batch),
    };
    const planned = await new BatchPlanner(this.decoder, steps, undefined).plan(session, snapshot, records, early);
    if (!planned.stop) return planned;
    const { record, reason, hint } = planned.stop;
    const place = `${fullName(piece.table.name)}, the row with ${piece.keyAt(record.offset)}`;
    throw new AlluviumError("data", reason, { place, hint });
  }

  /**
   * Gives `use` the rows that the table would hold for these records: its columns `c0`…, its key `key0`…, and `record`,
   * which counts from the first of `batch`.
   */
  async eachBatch(
    snapshot: Snapshot | undefined,
    { piece, records, shape }: Portion,
    use: (session: Session, rows: string, layout: Layout, batch: readonly SourceRecord[]) => Promise<void>,
  ): Promise<void> {
    for (let rest = records; rest.length > 0; ) {
      const { taken } = await this.linked.scope.runtime.engine.withSession((session) =>
        this.decode(session, snapshot, { piece, records: rest, shape }, async (batch) => {
          const context = await this.applier.begin(session, snapshot, batch.shape);
          invariant(context, "a row has a column");
          const changes = await interpret(context, batch);
          if (changes.kind !== "changes") return changes;
          await use(session, `(FROM ${changes.rows} WHERE ${IS_UPSERT})`, context.layout, rest);
          return { kind: "nothing" };
        }),
      );
      rest = rest.slice(taken);
    }
  }

  private columnsOf(source: TableDescription): ReadColumn[] {
    return source.columns.flatMap((column) => {
      const name = this.nameOf(column);
      if (this.applier.ignoresColumn(name)) return [];
      const type = (includesName(this.booleans, name) && column.type?.asBoolean) || column.type;
      if (type) return { ...column, type };
      if (includesName(this.linked.database.ignoreColumns, name)) return [];
      const reason = `the column ${column.name} has the type ${column.typeName}, which cannot be read`;
      const hint = `Add ${name} to database.ignoreColumns, or to apply.exceptColumns if the table is not to hold it.`;
      throw new AlluviumError("unsupported", reason, { place: fullName(source.name), hint });
    });
  }
}
