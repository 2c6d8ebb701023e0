import type { Data } from "apache-arrow";
import { ABSENT, Bound, ByteBlock, type KafkaPlace, packedRecord } from "./byte-block.js";
import type { CdcColumn } from "./cdc-columns.js";
import type { ChangeKind, SourceTable } from "./change-batch.js";
import type { DataType } from "./data-type.js";

/** Where a record came from, as users know it. */
export type RecordPlace =
  | { readonly kind: "kafka"; readonly topic: string; readonly partition: number; readonly offset: number }
  | { readonly kind: "file"; readonly file: string; readonly line: number }
  | { readonly kind: "delta"; readonly table: string; readonly version: number; readonly row: number };

/** One ordered run of records: a Kafka partition, a file, or a table's log. */
export interface Lane {
  /** Follows `<name>:` in the lane's `txn` appId, as in `orders:3` for a partition. */
  readonly id: string;
  placeOf(record: SourceRecord): RecordPlace;
  /** The record's topic, where it has one. */
  topicOf(record: SourceRecord): string | undefined;
  /** Reads a record's headers from their bytes, in a lane whose records have any. */
  readHeaders?(bytes: Buffer): RecordHeader[];
  /** What its records once had and have lost, where they are dead letters. */
  readonly lost?: readonly CdcColumn[];
  /**
   * A non-negative 63-bit digest, stored beside a position, by which the source later notices that the lane was
   * re-created or replaced. `last` is the last record at or before that position, if one was read in this run.
   */
  fingerprint(last: SourceRecord | undefined): bigint | undefined;
}

export type RecordHeader = readonly [name: string, value: Buffer | null];

/** A handle on one record of a block. */
export interface SourceRecord {
  readonly lane: Lane;
  /** Rises within the lane, perhaps with gaps. Storing it as the lane's position means "applied through here". */
  readonly offset: number;
  readonly block: ByteBlock | ChangeBlock;
  readonly index: number;
}

/** Records of one lane that came together, in order. */
export interface RecordBlock {
  readonly length: number;
  at(index: number): SourceRecord | undefined;
}

/** Changes to one table, from a source that knows their types. No format has to read them. */
export interface ChangeBlock extends RecordBlock {
  readonly kind: "changes";
  /** A struct of the table's columns, and its values in Arrow's layout. A delete has the row that went. */
  readonly rowType: DataType;
  readonly rows: Data;
  /** What a row takes on average. */
  readonly rowBytes: number;
  readonly origin: { readonly sourceTable: SourceTable; readonly sourceTimeMs: number; readonly version: number };
  kindAt(index: number): ChangeKind;
  /** The change as a record of the format `debezium`, which is what a dead letter keeps. */
  textAt(index: number): string;
}

export function recordsOf(block: RecordBlock, limit = block.length): SourceRecord[] {
  return Array.from({ length: Math.min(limit, block.length) }, (_, index) => block.at(index) as SourceRecord);
}

/** A record by itself, such as a dead letter's. If it is a tombstone, no delete went before it. */
export function recordOf(
  lane: Lane,
  offset: number,
  key: Uint8Array | null,
  value: Uint8Array | null,
  fault?: string,
): SourceRecord {
  const bytes = Buffer.concat([key, value].filter((part) => part !== null));
  const found = packedRecord(offset, bytes, 0, key?.length ?? ABSENT, value?.length ?? ABSENT, { fault });
  return new ByteBlock(lane, [{ ...found, isLone: true }]).at(0) as SourceRecord;
}

/** How far a lane has been applied. */
export interface LanePosition {
  /** The last offset applied; -1 before offset 0. */
  readonly offset: number;
  readonly fingerprint?: bigint | undefined;
}

export function keyOf({ block, index }: SourceRecord): Buffer | null {
  return block.kind === "bytes" ? block.partAt(index, Bound.keyStart) : null;
}

export function valueOfRecord({ block, index }: SourceRecord): Buffer | null {
  return block.kind === "bytes" ? block.partAt(index, Bound.valueStart) : Buffer.from(block.textAt(index));
}

export function headersOf({ lane, block, index }: SourceRecord): RecordHeader[] {
  const bytes = block.kind === "bytes" ? block.partAt(index, Bound.headersStart) : null;
  return (bytes?.length && lane.readHeaders?.(bytes)) || [];
}

/** The value of the last header of this name. It is quick where there is none. */
export function headerOf(record: SourceRecord, name: string): Buffer | undefined {
  const { block, index } = record;
  if (block.kind !== "bytes" || block.bound(index, Bound.end) - block.bound(index, Bound.headersStart) < name.length) {
    return undefined;
  }
  if (!block.partAt(index, Bound.headersStart)?.includes(name)) return undefined;
  return headersOf(record).findLast(([given]) => given === name)?.[1] ?? undefined;
}

/** Where in its topic the record is, or was when it was saved to a file. */
export function kafkaPlaceOf(record: SourceRecord): KafkaPlace | undefined {
  const place = record.lane.placeOf(record);
  if (place.kind === "kafka") return place;
  return record.block.kind === "bytes" ? record.block.kafkaPlaces[record.index] : undefined;
}

/** When the record was written to its source, in milliseconds since 1970. */
export function timestampOf({ block, index }: SourceRecord): number | undefined {
  return block.kind === "bytes" ? block.timestampsMs[index] : block.origin.sourceTimeMs;
}

/** The memory that the record holds on to, headers included. */
export function sizeOf({ block, index }: SourceRecord): number {
  return block.kind === "bytes" ? block.sizeAt(index) : block.rowBytes;
}

export function describePlace(place: RecordPlace): string {
  switch (place.kind) {
    case "kafka":
      return `topic ${place.topic}, partition ${place.partition}, offset ${place.offset}`;
    case "file":
      return `${place.file}, line ${place.line}`;
    case "delta":
      return `table ${place.table}, version ${place.version}, row ${place.row}`;
  }
}
