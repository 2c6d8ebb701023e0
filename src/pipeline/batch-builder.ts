import { type Lane, type LanePosition, type RecordBlock, type SourceRecord, sizeOf } from "../model/record.js";
import type { BatchSettings } from "../model/settings.js";
import { interleaved } from "./interleave.js";

/** Positions by lane id. */
export type Positions = ReadonlyMap<string, LanePosition>;

/** A batch, or one table's share of it. */
export interface Slice {
  /** In arrival order. */
  readonly records: readonly SourceRecord[];
  /** Where each lane stands once the records are applied. It also covers offsets that hold no record. */
  readonly endOffsets: Positions;
}

export function startOf({ lane, after }: { readonly lane: Lane; readonly after: number }): Positions {
  return new Map([[lane.id, { offset: after, fingerprint: lane.fingerprint(undefined) }]]);
}

/** Where each lane stands once these records are applied. */
export function endOffsetsOf(records: readonly SourceRecord[]): Positions {
  const lasts = new Map<string, SourceRecord>();
  for (const record of records) lasts.set(record.lane.id, record);
  return new Map(
    [...lasts].map(([id, last]) => [id, { offset: last.offset, fingerprint: last.lane.fingerprint(last) }]),
  );
}

export function firstOf(slice: Slice, count: number): Slice {
  if (count === slice.records.length) return slice;
  const records = slice.records.slice(0, count);
  return { records, endOffsets: endOffsetsOf(records) };
}

/** The further position of each lane. */
export function furthest(left: Positions, right: Positions): Map<string, LanePosition> {
  const merged = new Map(left);
  moveOn(merged, right);
  return merged;
}

/** The same in place, for what is done once for each lane: a file source can have thousands. */
export function moveOn(positions: Map<string, LanePosition>, to: Positions): void {
  for (const [id, position] of to) {
    if (position.offset > (positions.get(id)?.offset ?? Number.NEGATIVE_INFINITY)) positions.set(id, position);
  }
}

export function bytesOf(records: readonly SourceRecord[]): number {
  return records.reduce((sum, record) => sum + sizeOf(record), 0);
}

/** Fills batches from one reading of a source. No offset enters twice, even if its lane is opened again. */
export class BatchBuilder {
  private records: SourceRecord[] = [];
  private bytes = 0;
  private moved = new Map<string, { lane: Lane; offset: number; last: SourceRecord | undefined }>();
  private readonly cursors = new Map<string, number>();

  constructor(private readonly limits: Pick<BatchSettings, "maxRecords" | "maxBytes">) {}

  get isEmpty(): boolean {
    return this.moved.size === 0;
  }

  get isFull(): boolean {
    return this.records.length >= this.limits.maxRecords || this.bytes >= this.limits.maxBytes;
  }

  get heldBytes(): number {
    return this.bytes;
  }

  /** Takes records from index `from` until the batch is full, and gives the index of the first that it left. */
  add(lane: Lane, block: RecordBlock, from: number): number {
    const cursor = this.cursors.get(lane.id) ?? Number.NEGATIVE_INFINITY;
    let last: SourceRecord | undefined;
    let index = from;
    for (; index < block.length && !this.isFull; index++) {
      const record = block.at(index) as SourceRecord;
      if (record.offset <= cursor) continue;
      this.records.push(record);
      this.bytes += sizeOf(record);
      last = record;
    }
    if (last) this.advance(lane, last.offset, last);
    return index;
  }

  /** Notes that the lane holds nothing more through this offset. */
  advance(lane: Lane, offset: number, last = this.moved.get(lane.id)?.last): void {
    if (offset <= (this.cursors.get(lane.id) ?? Number.NEGATIVE_INFINITY)) return;
    this.cursors.set(lane.id, offset);
    this.moved.set(lane.id, { lane, offset, last });
  }

  take(): Slice & { readonly bytes: number } {
    const endOffsets = new Map<string, LanePosition>();
    for (const { lane, offset, last } of this.moved.values()) {
      endOffsets.set(lane.id, { offset, fingerprint: lane.fingerprint(last) });
    }
    const batch = { records: interleaved(this.records), bytes: this.bytes, endOffsets };
    this.records = [];
    this.bytes = 0;
    this.moved = new Map();
    return batch;
  }
}
