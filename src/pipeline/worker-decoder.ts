/** Has worker threads decode large batches. They remember nothing, so each task says all that the result depends on. */
import { includesName } from "../apply/layout/shape.js";
import { receiveTable, type SentTable, sendTable } from "../columns/sent-table.js";
import {
  createDecoder,
  type Decoded,
  type DecodeOptions,
  type Decoder,
  type DecoderOptions,
} from "../formats/decoder.js";
import type { ChangeBatch, RecordShape } from "../model/change-batch.js";
import { asError } from "../model/errors.js";
import { silentLogger } from "../model/logger.js";
import { receiveRecords, type SentRecords, sendRecords } from "../sources/sent-records.js";
import { LEAST_ROWS_FOR_A_WORKER, type Pool, type Reply } from "../table/workers.js";

export interface Task {
  readonly settings: Pick<DecoderOptions, "format" | "table" | "apply">;
  readonly ignored: readonly string[];
  readonly settled: Set<string>;
  readonly records: SentRecords;
  readonly shape: RecordShape;
  readonly options: DecodeOptions;
}

export interface Result {
  readonly decoded: Omit<Decoded, "batch">;
  readonly batch: Omit<ChangeBatch, "rows">;
  readonly rows: SentTable;
  readonly settled: ReadonlySet<string>;
  readonly logged: readonly string[];
}

/** A registry and `skipWhen` can be asked only from this thread. */
export function createWorkerDecoder(options: DecoderOptions, pool: Pool | undefined): Decoder {
  const { format, table, apply, ignoredColumns, schemaRegistry, skipJudge, logger } = options;
  const settled = new Set<string>();
  const here = createDecoder({ ...options, settled });
  if (!pool || schemaRegistry || skipJudge) return here;
  const constants = {
    settings: { format, table, apply },
    ignored: apply.exceptColumns.filter(ignoredColumns),
    settled,
  };
  const logged = new Set<string>();
  return {
    routesOf: (records) => here.routesOf(records),
    async decode(given, shape, decodeOptions) {
      const moved = new Set<ArrayBufferLike>();
      const records = given.length >= LEAST_ROWS_FOR_A_WORKER && sendRecords(given, moved);
      if (!records) return here.decode(given, shape, decodeOptions);
      const task: Task = { ...constants, records, shape, options: decodeOptions };
      const result = await pool.run<Result>(task, moved).catch(asError);
      if (result instanceof Error) {
        // An error loses its kind and its advice between threads, so one that is the records' own is met again here.
        const decoded = await here.decode(given, shape, decodeOptions);
        logger.warn({ error: result }, "A worker thread could not decode a batch, so the main thread did");
        return decoded;
      }
      for (const matter of result.settled) settled.add(matter);
      // Two batches in flight may raise one doubt.
      for (const line of result.logged) if (!logged.has(line) && logged.add(line)) logger.warn({}, line);
      return { ...result.decoded, batch: { ...result.batch, rows: receiveTable(result.rows) } };
    },
  };
}

/** The worker's side. */
export async function decodeSent({
  settings,
  ignored,
  settled,
  records,
  shape,
  options,
}: Task): Promise<Reply<Result>> {
  const logged: string[] = [];
  const logger = { ...silentLogger, warn: (_: object, line: string) => void logged.push(line) };
  const decoder = createDecoder({
    ...settings,
    ignoredColumns: (name) => includesName(ignored, name),
    settled,
    logger,
  });
  const { batch: whole, ...decoded } = await decoder.decode(receiveRecords(records), shape, options);
  const { rows, ...batch } = whole;
  const moved = new Set<ArrayBufferLike>();
  return { result: { decoded, batch, rows: sendTable(rows, moved), settled, logged }, moved };
}
