import type { Data } from "apache-arrow";
import { flaggedRows } from "../columns/take.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { fieldsInFiles } from "../engine/parquet-schema.js";
import { isNested } from "../engine/sql-text.js";
import type { Runtime } from "../table/runtime.js";
import { LEAST_ROWS_FOR_A_WORKER } from "../table/workers.js";
import { type EncodedFile, encodeFiles } from "./array-files.js";
import { targetBytesOf } from "./file-groups.js";
import { rowGroupRowsFor } from "./parquet-file.js";

/** Of the engine's memory. The encoder holds the rows about three times over. */
const ENCODER_SHARE = 1 / 8;
/** Only the engine has the rules for printing these as partition values. */
const ENGINE_PARTITION_KINDS: readonly string[] = ["float", "double", "binary", "void"];

/** Where rows are going, and what there is to write them with. */
export interface Encoder {
  readonly runtime: Pick<Runtime, "engine" | "workers">;
  readonly definition: TableDefinition;
  readonly targetFileBytes: number | undefined;
}

/** The most bytes of columns that are encoded without the engine, which is into one file for each partition. */
export function mostEncodedBytes({ runtime, definition, targetFileBytes }: Encoder): number {
  return Math.min(runtime.engine.memoryBytes * ENCODER_SHARE, targetBytesOf(definition, targetFileBytes));
}

/** The rows of the changes that count, in memory. */
export class NewRows {
  private encoding: Promise<EncodedFile[]> | undefined;

  /**
   * `columns` are the table's. For each change, in the order in which new files are sorted, `order` has its row in those,
   * and `keeps` has 1 if that row is to be added.
   */
  constructor(
    private readonly encoder: Encoder,
    readonly columns: readonly Data[],
    readonly order: Uint32Array,
    readonly keeps: Int8Array,
  ) {}

  get canBeEncoded(): boolean {
    const { definition } = this.encoder;
    return (
      this.bytes <= mostEncodedBytes(this.encoder) &&
      !definition.schema.some(({ type }) => isNested(type)) &&
      fieldsInFiles(definition).length > 0 &&
      partitionFields(definition).every(({ type }) => !ENGINE_PARTITION_KINDS.includes(type.kind))
    );
  }

  /** Has a worker begin while this thread finds the stored rows. A failure waits for `encode`. */
  encodeAhead(): void {
    const isWorthIt = this.encoder.runtime.workers && this.order.length >= LEAST_ROWS_FOR_A_WORKER && this.canBeEncoded;
    if (isWorthIt) this.encode().catch(() => undefined);
  }

  encode(): Promise<EncodedFile[]> {
    if (this.encoding) return this.encoding;
    const { runtime, definition } = this.encoder;
    const rows = flaggedRows(this.order, this.keeps);
    // Nearly all the bytes may be in the rows that are kept.
    const rowGroupRows = rowGroupRowsFor({ rows: rows.length, rawBytes: this.bytes }, runtime.engine.memoryBytes);
    this.encoding = encodeFiles({ definition, columns: this.columns, rows, rowGroupRows }, runtime.workers);
    return this.encoding;
  }

  private get bytes(): number {
    return this.columns.reduce((sum, data) => sum + data.byteLength, 0);
  }
}
