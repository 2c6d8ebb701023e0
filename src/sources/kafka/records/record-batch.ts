import { crc32c } from "@node-rs/crc32";
import { ABSENT, type FoundRecord } from "../../../model/byte-block.js";
import { MAX_RECORD_BYTES } from "../../../model/limits.js";
import type { RecordHeader } from "../../../model/record.js";
import { tooLong } from "../../faults.js";
import { decompress, loadCodec } from "./codecs.js";
import { AbortedProducers, type AbortedTransaction } from "./transactions.js";

/** Where a batch's header keeps each field: https://kafka.apache.org/documentation/#recordbatch */
const AT = { length: 8, body: 12, magic: 16, crc: 17, attributes: 21, lastDelta: 23, producer: 43, count: 57 } as const;
const AT_TIME = { base: 27, max: 35 } as const;
const HEADER_BYTES = 61;
const MAGIC = 2;
const CODEC_MASK = 0x07;
const LOG_APPEND_TIME = 0x08;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;
const ABORT_MARKER = 0;

export interface RecordBatch {
  readonly firstOffset: number;
  /** From the header, which keeps it even when compaction has taken the record, or all records, away. */
  readonly lastOffset: number;
  /** Empty for a marker or an aborted batch. */
  readonly records: readonly FoundRecord[];
  /** Whether it is a marker or was aborted, as opposed to having lost its records to compaction. */
  readonly isWithheld: boolean;
  readonly decodedBytes: number;
}

/** Loads what `readBatches` will need for this fetch. */
export async function loadCodecsOf(log: Buffer): Promise<void> {
  const types = new Set<number>();
  for (const batch of wholeBatches(log)) types.add((batch[AT.attributes + 1] ?? 0) & CODEC_MASK);
  await Promise.all([...types].map(loadCodec));
}

/** The batches of one fetch, with committed records only. A batch that is not sound throws. */
export function* readBatches(log: Buffer, aborts: readonly AbortedTransaction[]): Generator<RecordBatch> {
  const aborted = new AbortedProducers(aborts);
  for (const batch of wholeBatches(log)) yield readBatch(batch, aborted);
}

function* wholeBatches(log: Buffer): Generator<Buffer> {
  for (let start = 0; start + AT.body <= log.length; ) {
    const end = start + AT.body + log.readUInt32BE(start + AT.length);
    if (end > log.length) return;
    yield log.subarray(start, end);
    start = end;
  }
}

function readBatch(batch: Buffer, aborted: AbortedProducers): RecordBatch {
  if (batch[AT.magic] !== MAGIC) throw new Error(`it has message format ${batch[AT.magic]}, from before Kafka 0.11`);
  if (crc32c(batch.subarray(AT.attributes)) !== batch.readUInt32BE(AT.crc)) throw new Error("its checksum is wrong");
  const attributes = batch.readUInt16BE(AT.attributes);
  const firstOffset = batch.readUInt32BE(0) * 2 ** 32 + batch.readUInt32BE(4);
  const lastOffset = firstOffset + batch.readInt32BE(AT.lastDelta);
  const body = batch.subarray(HEADER_BYTES);
  const nothing = { firstOffset, lastOffset, records: [], isWithheld: true, decodedBytes: 0 };

  if (attributes & TRANSACTIONAL) {
    const producerId = batch.readBigInt64BE(AT.producer);
    if (aborted.includes(producerId, lastOffset)) {
      // A marker's key is a version and a type, of two bytes each.
      const [marker] = attributes & CONTROL ? readRecords(batch, body, firstOffset) : [];
      if (marker && body.readInt16BE(marker.keyStart + 2) === ABORT_MARKER) aborted.end(producerId);
      return nothing;
    }
  }
  if (attributes & CONTROL) return nothing;
  if (batch.readInt32BE(AT.count) === 0) return { ...nothing, isWithheld: false };
  const bytes = attributes & CODEC_MASK ? decompress(attributes & CODEC_MASK, body) : body;
  const records = readRecords(batch, bytes, firstOffset);
  return { firstOffset, lastOffset, records, isWithheld: false, decodedBytes: bytes.length };
}

function readRecords(batch: Buffer, bytes: Buffer, firstOffset: number): FoundRecord[] {
  const count = batch.readInt32BE(AT.count);
  // Where the broker sets the time, it writes it once for the batch and leaves the producer's deltas as they were.
  const isAppendTime = (batch.readUInt16BE(AT.attributes) & LOG_APPEND_TIME) !== 0;
  const baseMs = Number(batch.readBigInt64BE(isAppendTime ? AT_TIME.max : AT_TIME.base));
  const records: FoundRecord[] = [];
  const input = new Varints(bytes);
  while (records.length < count) {
    const length = input.read();
    const start = input.at++; // past the attributes
    const end = start + length;
    const deltaMs = input.readLong();
    const timeMs = isAppendTime ? baseMs : baseMs + deltaMs;
    const offset = firstOffset + input.read();
    const keyStart = input.skipBytes();
    const keyEnd = input.at;
    const valueStart = input.skipBytes();
    const valueEnd = input.at;
    if (valueEnd >= end || end > bytes.length) throw new Error(`record ${records.length + 1} overruns its length`);
    const [headersStart, timestampMs] = [valueEnd, timeMs < 0 ? undefined : timeMs];
    const record = { offset, bytes, start, keyStart, keyEnd, valueStart, valueEnd, headersStart, end, timestampMs };
    records.push(length <= MAX_RECORD_BYTES ? record : { ...record, fault: tooLong(length) });
    input.at = end;
  }
  if (input.at !== bytes.length) throw new Error(`it holds more than its ${count} records`);
  return records;
}

export function readHeaders(bytes: Buffer): RecordHeader[] {
  const input = new Varints(bytes);
  const next = (): Buffer | null => {
    const start = input.skipBytes();
    return start === ABSENT ? null : bytes.subarray(start, input.at);
  };
  return Array.from({ length: Math.min(input.read(), bytes.length) }, () => [String(next()), next()]);
}

/** Zigzag integers of variable length. Past the end they read as 0. */
class Varints {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  read(): number {
    let value = 0;
    for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
      byte = this.bytes[this.at++] ?? 0;
      value |= (byte & 0x7f) << shift;
    }
    return (value >>> 1) ^ -(value & 1);
  }

  /** Slower than `read`, and exact beyond 32 bits. */
  readLong(): number {
    let value = 0;
    for (let weight = 1, byte = 0x80; byte & 0x80; weight *= 128) {
      byte = this.bytes[this.at++] ?? 0;
      value += (byte & 0x7f) * weight;
    }
    return value & 1 ? -(value + 1) / 2 : value / 2;
  }

  /** Passes a length and so many bytes, and returns where they start, or `ABSENT` for a null. */
  skipBytes(): number {
    const length = this.read();
    if (length < 0) return ABSENT;
    this.at += length;
    return this.at - length;
  }
}
