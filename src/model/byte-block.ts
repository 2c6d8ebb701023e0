import type { Lane, RecordBlock, SourceRecord } from "./record.js";

/** Marks a null key or value in a record's bounds. */
export const ABSENT = -1;

export interface KafkaPlace {
  readonly partition: number;
  readonly offset: number;
}

/** A record as a source finds it in a buffer. It lies from `start` to `end`, and its headers come last. */
export interface FoundRecord extends Readonly<Record<keyof typeof Bound, number>> {
  readonly offset: number;
  readonly bytes: Buffer;
  readonly timestampMs?: number | undefined;
  /** In a file: the line, and the topic and place that the line names. */
  readonly line?: number | undefined;
  readonly topic?: string | undefined;
  readonly kafkaPlace?: KafkaPlace | undefined;
  /** If it is a tombstone, Kafka has compacted away the record that it followed. */
  readonly isLone?: boolean | undefined;
  /** Set where the source itself could not read the record (too long, or badly framed): the record is bad. */
  readonly fault?: string | undefined;
}

export const Bound = { start: 0, keyStart: 1, keyEnd: 2, valueStart: 3, valueEnd: 4, headersStart: 5, end: 6 } as const;
const BOUNDS = 7;

/** All of a block but its lane, as a message to another thread. */
export interface SentBlock {
  readonly bytes: ArrayBuffer;
}

/** Records that are still bytes: one buffer, and where in it each lies. */
export class ByteBlock implements RecordBlock {
  readonly kind = "bytes";
  readonly length: number;
  readonly bytes: Buffer;
  /** By index, for the records that have one. */
  readonly timestampsMs: number[] = [];
  readonly lines: number[] = [];
  readonly topics: string[] = [];
  readonly faults: string[] = [];
  readonly kafkaPlaces: KafkaPlace[] = [];
  readonly lone: boolean[] = [];
  private readonly offsets: Float64Array;
  private readonly bounds: Int32Array;

  /** Records that share one buffer are not copied. */
  constructor(
    private readonly lane: Lane,
    records: readonly FoundRecord[],
  ) {
    this.length = records.length;
    this.offsets = new Float64Array(records.length);
    this.bounds = new Int32Array(records.length * BOUNDS);
    const runs: Buffer[] = [];
    let [first, used] = [0, 0];
    records.forEach((record, index) => {
      const runStart = (records[first] as FoundRecord).start;
      this.place(record, index, used - runStart);
      if (records[index + 1]?.bytes === record.bytes) return;
      runs.push(record.bytes.subarray(runStart, record.end));
      used += record.end - runStart;
      first = index + 1;
    });
    this.bytes = runs.length === 1 ? (runs[0] as Buffer) : Buffer.concat(runs);
  }

  static fromCopy(lane: Lane, { bytes, ...rest }: SentBlock): ByteBlock {
    return Object.assign(new ByteBlock(lane, []), rest, { bytes: Buffer.from(bytes) });
  }

  /** The copy of the bytes is added to `moved`. */
  copy(moved: Set<ArrayBufferLike>): SentBlock {
    const { lane: _, bytes: own, ...rest } = this;
    const { buffer: bytes } = new Uint8Array(own);
    moved.add(bytes);
    return { ...rest, bytes };
  }

  at(index: number): SourceRecord | undefined {
    const offset = this.offsets[index];
    return offset === undefined ? undefined : { lane: this.lane, offset, block: this, index };
  }

  bound(index: number, which: number): number {
    return this.bounds[index * BOUNDS + which] as number;
  }

  /** The bytes from one of a record's bounds to the next. */
  partAt(index: number, from: number): Buffer | null {
    const start = this.bound(index, from);
    return start === ABSENT ? null : this.bytes.subarray(start, this.bound(index, from + 1));
  }

  sizeAt(index: number): number {
    return this.bound(index, Bound.end) - this.bound(index, Bound.start);
  }

  private place(record: FoundRecord, index: number, shift: number): void {
    const { bounds } = this;
    const at = index * BOUNDS;
    this.offsets[index] = record.offset;
    bounds[at + Bound.start] = record.start + shift;
    bounds[at + Bound.keyStart] = record.keyStart === ABSENT ? ABSENT : record.keyStart + shift;
    bounds[at + Bound.keyEnd] = record.keyEnd + shift;
    bounds[at + Bound.valueStart] = record.valueStart === ABSENT ? ABSENT : record.valueStart + shift;
    bounds[at + Bound.valueEnd] = record.valueEnd + shift;
    bounds[at + Bound.headersStart] = record.headersStart + shift;
    bounds[at + Bound.end] = record.end + shift;
    if (record.timestampMs !== undefined) this.timestampsMs[index] = record.timestampMs;
    if (record.line !== undefined) this.lines[index] = record.line;
    if (record.topic !== undefined) this.topics[index] = record.topic;
    if (record.fault !== undefined) this.faults[index] = record.fault;
    if (record.kafkaPlace !== undefined) this.kafkaPlaces[index] = record.kafkaPlace;
    if (record.isLone) this.lone[index] = true;
  }
}

/** A record whose key, value and headers lie end to end from `start`. A length of `ABSENT` is a null. */
export function packedRecord(
  offset: number,
  bytes: Buffer,
  start: number,
  keyLength: number,
  valueLength: number,
  { line, topic, kafkaPlace, fault, timestampMs }: Partial<FoundRecord>,
  headersLength = 0,
): FoundRecord {
  const keyEnd = start + Math.max(0, keyLength);
  const valueEnd = keyEnd + Math.max(0, valueLength);
  const [keyStart, valueStart] = [keyLength === ABSENT ? ABSENT : start, valueLength === ABSENT ? ABSENT : keyEnd];
  const [headersStart, end] = [valueEnd, valueEnd + headersLength];
  return {
    offset,
    bytes,
    start,
    keyStart,
    keyEnd,
    valueStart,
    valueEnd,
    headersStart,
    end,
    line,
    topic,
    kafkaPlace,
    fault,
    timestampMs,
  };
}
