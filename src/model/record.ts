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
  /**
   * A non-negative 63-bit digest, stored beside a position, by which the source later notices that the lane was
   * re-created or replaced. `last` is the last record at or before that position, if one was read in this run.
   */
  fingerprint(last: SourceRecord | undefined): bigint | undefined;
}

/** Marks a null key or value in a record's bounds. */
export const ABSENT = -1;

/** A key and a value, as bounds in a buffer that many records share: a batch allocates one object a record. */
export interface SourceRecord {
  readonly lane: Lane;
  /** Rises within the lane, perhaps with gaps. Storing it as the lane's position means "applied through here". */
  readonly offset: number;
  readonly bytes: Buffer;
  readonly keyStart: number;
  readonly keyEnd: number;
  readonly valueStart: number;
  readonly valueEnd: number;
  /** Set where the source itself could not read the record (too long, or badly framed): the record is bad. */
  readonly fault?: string;
}

/** Records of one lane that came together, in order. */
export interface RecordBlock {
  readonly length: number;
  at(index: number): SourceRecord | undefined;
}

export function recordsOf(block: RecordBlock, limit = block.length): SourceRecord[] {
  return Array.from({ length: Math.min(limit, block.length) }, (_, index) => block.at(index) as SourceRecord);
}

/** A record by itself, such as a dead letter's. */
export function recordOf(
  lane: Lane,
  offset: number,
  key: Uint8Array | null,
  value: Uint8Array | null,
  fault?: string,
): SourceRecord {
  const keyBytes = key?.length ?? 0;
  return {
    lane,
    offset,
    bytes: Buffer.concat([key, value].filter((part) => part !== null)),
    keyStart: key ? 0 : ABSENT,
    keyEnd: key ? keyBytes : ABSENT,
    valueStart: value ? keyBytes : ABSENT,
    valueEnd: value ? keyBytes + value.length : ABSENT,
    fault,
  };
}

/** How far a lane has been applied. */
export interface LanePosition {
  /** The last offset applied; -1 before offset 0. */
  readonly offset: number;
  readonly fingerprint?: bigint | undefined;
}

export function keyOf(record: SourceRecord): Buffer | null {
  return record.keyStart === ABSENT ? null : record.bytes.subarray(record.keyStart, record.keyEnd);
}

export function valueOfRecord(record: SourceRecord): Buffer | null {
  return record.valueStart === ABSENT ? null : record.bytes.subarray(record.valueStart, record.valueEnd);
}

export function sizeOf(record: SourceRecord): number {
  return record.keyEnd - record.keyStart + record.valueEnd - record.valueStart;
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
