import { retypedShape } from "../apply/layout/retype.js";
import { OWN_COLUMN_PREFIX, type RecordShape } from "../model/change-batch.js";
import { findField } from "../model/data-type.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import { describePlace, recordsOf, type SourceRecord } from "../model/record.js";
import type { Format, ModeName } from "../model/settings.js";
import type { PipelineScope } from "../pipeline/context.js";
import { decoderFor } from "../pipeline/target.js";
import { withSource } from "./pipeline-tables.js";

const ENVELOPES: readonly Format[] = ["debezium", "maxwell", "canal", "ogg", "dms"];

export interface Findings {
  readonly format: Format;
  readonly shape: RecordShape;
  /** The changes that the sample holds. */
  readonly changes: number;
  readonly bad: readonly string[];
}

/** The source's first records. It joins no group and commits nothing. */
export function sampleRecords(scope: PipelineScope, count: number): Promise<SourceRecord[]> {
  return withSource(scope, async (source) => {
    const records: SourceRecord[] = [];
    for await (const event of source.read({
      resume: async () => new Map(),
      once: true,
      signal: new AbortController().signal,
    })) {
      if (event.kind === "lost") throw event.error;
      if (event.kind === "records") records.push(...recordsOf(event.block, count - records.length));
      if (records.length >= count) break;
    }
    if (records.length > 0) return records;
    throw new AlluviumError("data", "the source holds no record to learn from", {
      hint: "Try again once it has some.",
    });
  });
}

/** What the records hold, in the given format or else in the one that reads the most of them. */
export async function examine(
  scope: PipelineScope,
  records: readonly SourceRecord[],
  format?: Format,
): Promise<Findings> {
  const best = format ? await read(scope, records, format, "append") : await readInBestFormat(scope, records);
  // Only a mode that needs keys looks for them, and it rejects the records that have none.
  const keyed = await read(scope, records, best.format, "upsert").catch(() => undefined);
  return { ...best, shape: { ...best.shape, keys: keyed?.changes ? keyed.shape.keys : [] } };
}

/** Any JSON object reads as a plain row, so the envelopes are tried first. */
async function readInBestFormat(scope: PipelineScope, records: readonly SourceRecord[]): Promise<Findings> {
  for (const format of ENVELOPES) {
    const findings = await read(scope, records, format, "append");
    if (findings.changes > findings.bad.length) return findings;
  }
  const plain = await read(scope, records, "json", "append");
  const isFlattened = ["__deleted", "__op", "payload"].some((name) => findField(plain.shape.columns, name));
  return isFlattened ? read(scope, records, "debezium-flat", "append") : plain;
}

async function read(
  scope: PipelineScope,
  records: readonly SourceRecord[],
  format: Format,
  mode: ModeName,
): Promise<Findings> {
  const { settings, logger } = scope;
  const apply = { ...settings.apply, mode, sequenceBy: "arrival" } as const;
  const isOwn = (name: string): boolean => name.startsWith(OWN_COLUMN_PREFIX);
  const decoder = decoderFor({ ...settings, format }, { ...settings, apply }, isOwn, logger);
  let shape: RecordShape = { columns: [], inferred: [], keys: [] };
  let changes = 0;
  const bad: string[] = [];
  for (let pending = records; pending.length > 0; ) {
    const { batch, rejections, retype, consumed } = await decoder.decode(pending, shape, { stopAtRejection: false });
    for (const { record, reason } of rejections) {
      const rejected = itemAt(pending, record);
      bad.push(`${describePlace(rejected.lane.placeOf(rejected))}: ${reason}`);
    }
    changes += batch.rows.numRows;
    shape = retype ? retypedShape(batch.shape, retype) : batch.shape;
    pending = pending.slice(consumed);
  }
  return { format, shape, changes, bad };
}
