/** Copies records for another thread, with as much of their lanes as decoding asks about. */
import { ByteBlock, type SentBlock } from "../model/byte-block.js";
import { itemAt } from "../model/errors.js";
import type { Lane, RecordPlace, SourceRecord } from "../model/record.js";
import { readKcatHeaders } from "./file/kcat.js";
import { readHeaders } from "./kafka/records/record-batch.js";

export interface SentRecords {
  /** Each with the place of one of its records. */
  readonly blocks: readonly { readonly block: SentBlock; readonly place: RecordPlace }[];
  /** For each record, the index of its block and then its index in that. */
  readonly indexes: Uint32Array;
}

const HEADER_READERS: Partial<Record<RecordPlace["kind"], Lane["readHeaders"]>> = {
  kafka: readHeaders,
  file: readKcatHeaders,
};

/** Nothing, for records that no topic or file gave, or that are the smaller part of their blocks, which go whole. */
export function sendRecords(records: readonly SourceRecord[], moved: Set<ArrayBufferLike>): SentRecords | undefined {
  const { firsts, indexes } = byBlock(records);
  if (firsts.reduce((sum, { block }) => sum + block.length, 0) > 2 * records.length) return undefined;
  const blocks: SentRecords["blocks"][number][] = [];
  for (const record of firsts) {
    const { block, lane } = record;
    const place = lane.placeOf(record);
    if (block.kind !== "bytes" || lane.lost || lane.readHeaders !== HEADER_READERS[place.kind]) return undefined;
    blocks.push({ block: block.copy(moved), place });
  }
  return { blocks, indexes };
}

function byBlock(records: readonly SourceRecord[]): { firsts: SourceRecord[]; indexes: Uint32Array } {
  const found = { firsts: [] as SourceRecord[], indexes: new Uint32Array(2 * records.length) };
  const numbers = new Map<SourceRecord["block"], number>();
  for (let at = 0, number = 0; at < records.length; at++) {
    const record = records[at] as SourceRecord;
    if (record.block !== found.firsts[number]?.block) {
      number = numbers.get(record.block) ?? found.firsts.push(record) - 1;
      numbers.set(record.block, number);
    }
    found.indexes[2 * at] = number;
    found.indexes[2 * at + 1] = record.index;
  }
  return found;
}

export function receiveRecords({ blocks, indexes }: SentRecords): SourceRecord[] {
  const received = blocks.map(({ block, place }) => ByteBlock.fromCopy(laneAt(place), block));
  return Array.from(
    { length: indexes.length / 2 },
    (_, at) => itemAt(received, indexes[2 * at] as number).at(indexes[2 * at + 1] as number) as SourceRecord,
  );
}

/** Only the thread that read a record names its line, or commits its position. */
function laneAt(place: RecordPlace): Lane {
  return {
    id: "",
    placeOf: ({ offset }) => (place.kind === "kafka" ? { ...place, offset } : place),
    topicOf: ({ block, index }) => (place.kind === "kafka" ? place.topic : (block as ByteBlock).topics[index]),
    readHeaders: HEADER_READERS[place.kind],
    fingerprint: () => undefined,
  };
}
