/**
 * `apply.skipWhen`. The columns that it reads are decoded first and by themselves, so a record that is skipped needs no
 * key, adds no column, and cannot be bad for what else it holds.
 */
import { retypedShape } from "../apply/layout/retype.js";
import type { ChangeBatch, RecordShape, Rejection, SkipJudge } from "../model/change-batch.js";
import type { SourceRecord } from "../model/record.js";
import type { Decoded, DecodeOptions } from "./decoder.js";

/** By the index of a record. */
export interface Skips {
  /** The rows that are skipped, counted from 0 within their record, or `all`. */
  readonly rows: Map<number, ReadonlySet<number> | "all">;
  /** The records on which the condition fails. */
  readonly failures: Map<number, Rejection>;
  warnings: readonly string[];
}

type Decode = (records: readonly SourceRecord[], shape: RecordShape, options: DecodeOptions) => Promise<Decoded>;

/** `probe` decodes only what `judge` needs, with one change for each row of a record. */
export async function findSkips(
  probe: Decode,
  judge: SkipJudge,
  records: readonly SourceRecord[],
  known: RecordShape,
): Promise<Skips> {
  const skips: Skips = { rows: new Map(), failures: new Map(), warnings: [] };
  let shape = known;
  for (let done = 0; done < records.length; ) {
    const rest = done === 0 ? records : records.slice(done);
    const { batch, consumed, retype, rejections } = await probe(rest, shape, { stopAtRejection: false });
    await judgeBatch(judge, batch, done, skips);
    // A skipped record gives no column a type, so one that does not fit an earlier record's gets a try by itself.
    for (const { record } of batch.shape.columns.length > known.columns.length ? rejections : []) {
      const alone = await probe(rest.slice(record, record + 1), known, { stopAtRejection: false });
      await judgeBatch(judge, alone.batch, done + record, skips);
    }
    shape = retype ? retypedShape(batch.shape, retype) : batch.shape;
    done += consumed;
  }
  return skips;
}

async function judgeBatch(judge: SkipJudge, batch: ChangeBatch, first: number, skips: Skips): Promise<void> {
  if (batch.rows.numRows === 0) return;
  const { skipped, rejections, warnings } = await judge.judge(batch);
  skips.warnings = warnings;
  for (const { record, rows } of skipped) skips.rows.set(first + record, rows ? new Set(rows) : "all");
  for (const { record, ...why } of rejections) skips.failures.set(first + record, { record: first + record, ...why });
}
