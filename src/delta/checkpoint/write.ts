import { setImmediate as nextTurn } from "node:timers/promises";
import * as arrow from "apache-arrow";
import * as parquet from "parquet-wasm";
import { toArrowField } from "../../model/arrow-types.js";
import type { Schema } from "../../model/data-type.js";
import { AlluviumError, invariant } from "../../model/errors.js";
import { isRemote } from "../../storage/location.js";
import type { Store } from "../../storage/store.js";
import type { Codec } from "../codec.js";
import { checkpointPath, LAST_CHECKPOINT, LAST_CHECKPOINT_CRC, lastCheckpointHint } from "../log-files.js";
import type { LogSegment } from "../log-segment.js";
import { codecOf, deletedFileRetentionMs } from "../properties.js";
import { anchorHolds } from "../replay.js";
import type { Snapshot } from "../snapshot.js";
import { tombstonesOf } from "../tombstones.js";
import { checkpointLayout } from "./layout.js";
import { LIVE_ROWS, ROWS_PER_GROUP, ROWS_PER_SLICE } from "./read.js";
import { columnData } from "./to-arrow.js";

/** Turns rows into Parquet a slice at a time, so that a large checkpoint neither blocks the event loop nor fills memory. */
async function encode(
  columns: Schema,
  rows: AsyncIterable<object>,
  liveRows: number,
  codec: Codec,
): Promise<{ bytes: Buffer; size: number }> {
  const fields = columns.map(({ name, type }) => toArrowField(name, type));
  const schema = new arrow.Schema(fields, new Map([[LIVE_ROWS, String(liveRows)]]));
  const rowType = new arrow.Struct(schema.fields);
  const iterator = rows[Symbol.asyncIterator]();
  let size = 0;
  let failure: unknown;
  const nextBatch = async (): Promise<parquet.RecordBatch | undefined> => {
    await nextTurn();
    const slice: object[] = [];
    while (slice.length < ROWS_PER_SLICE) {
      const { done, value } = await iterator.next();
      if (done) break;
      slice.push(value);
    }
    if (slice.length === 0) return undefined;
    size += slice.length;
    const batch = new arrow.RecordBatch(schema, columnData(rowType, slice));
    const table = parquet.Table.fromIPCStream(arrow.tableToIPC(new arrow.Table(batch), "stream"));
    const handedOver = table.recordBatch(0);
    table.free();
    return handedOver;
  };
  const first = await nextBatch();
  invariant(first, "a checkpoint has rows");
  const batches = new ReadableStream<parquet.RecordBatch>({
    start: (controller) => controller.enqueue(first),
    async pull(controller) {
      // An error must not cross into WebAssembly, where it would be a panic: the stream just ends.
      const batch = await nextBatch().catch((error: unknown) => {
        failure = error;
      });
      if (batch) controller.enqueue(batch);
      else controller.close();
    },
  });
  const properties = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression[codec.name])
    .setMaxRowGroupSize(ROWS_PER_GROUP)
    .build();
  const chunks: Uint8Array[] = [];
  for await (const chunk of await parquet.transformParquetStream(batches, properties)) chunks.push(chunk);
  if (failure) throw failure;
  return { bytes: Buffer.concat(chunks), size };
}

/** Writes a classic checkpoint, which every table allows, and gives its number of rows. */
export async function writeCheckpoint(
  store: Store,
  segment: LogSegment,
  snapshot: Snapshot,
  now: number,
): Promise<number> {
  const { version, definition, files } = snapshot;
  const layout = checkpointLayout(definition);
  async function* rows(): AsyncGenerator<object> {
    yield { protocol: definition.protocol };
    yield { metaData: definition.metadata };
    for (const txn of snapshot.transactions.values()) yield { txn };
    for (const [domain, configuration] of snapshot.domains)
      yield { domainMetadata: { domain, configuration, removed: false } };
    for (const file of files) yield layout.addRow(file);
    for await (const tombstones of tombstonesOf(store, segment, snapshot, now - deletedFileRetentionMs(definition))) {
      for (const remove of tombstones) yield { remove: { ...remove, dataChange: false } };
    }
  }
  const liveRows = 2 + snapshot.transactions.size + snapshot.domains.size + files.length;
  const { bytes, size } = await encode(layout.rowType.fields, rows(), liveRows, codecOf(definition));
  if (!(await anchorHolds(store, snapshot.anchor))) {
    throw new AlluviumError("conflict", `the table was replaced before version ${version} could be checkpointed`, {
      place: store.location,
    });
  }
  const created = (await store.createIfAbsent(checkpointPath(version), bytes)) === "created";
  const hinted = await lastCheckpointHint(store);
  if (created && (hinted === undefined || hinted <= version || !(await store.stat(checkpointPath(hinted))))) {
    if (!isRemote(store.location)) await store.remove([LAST_CHECKPOINT_CRC]);
    await store.put(
      LAST_CHECKPOINT,
      Buffer.from(`${JSON.stringify({ version, size, sizeInBytes: bytes.length, numOfAddFiles: files.length })}\n`),
    );
  }
  return size;
}
