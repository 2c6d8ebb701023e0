/** Where a record names its schema: before its key or value, or in a header. */
import { Bound } from "../../model/byte-block.js";
import { headersOf, type SourceRecord } from "../../model/record.js";

/** A first byte, which is followed by a number of four bytes (or Apicurio's eight), or by a GUID of sixteen. */
export const Magic = { number: 0, guid: 1 } as const;
export const FRAME_BYTES = { number: 5, longNumber: 9, guid: 17 } as const;

type Frames = ReadonlyMap<string, (header: Buffer) => Buffer>;

/** Each header's name, and what would stand before the datum in its place. */
function framesFor(part: string): Frames {
  const magic = Buffer.of(Magic.number);
  return new Map([
    [`__${part}_schema_id`, (header: Buffer) => header],
    [`apicurio.${part}.globalId`, (header) => Buffer.concat([magic, header])],
    // Apicurio's copy of Confluent's API takes content ids.
    [`apicurio.${part}.contentId`, (header) => Buffer.concat([magic, header.subarray(-4)])],
  ]);
}

const KEY_FRAMES = framesFor("key");
const VALUE_FRAMES = framesFor("value");

/**
 * The key or value (`from` is its first bound) with the schema id that a header gives it put in front, as the wire
 * format has it. Nothing, if no header does.
 */
export function framedByHeader(record: SourceRecord, from: number): Buffer | undefined {
  const { block, index } = record;
  // Kafka spends one byte on saying that there are none.
  if (block.kind !== "bytes" || block.bound(index, Bound.end) - block.bound(index, Bound.headersStart) <= 1) {
    return undefined;
  }
  const frames = from === Bound.keyStart ? KEY_FRAMES : VALUE_FRAMES;
  const [name = "", header] = headersOf(record).findLast(([each]) => frames.has(each)) ?? [];
  const frame = header && frames.get(name)?.(header);
  const datum = frame && block.partAt(index, from);
  return frame && datum ? Buffer.concat([frame, datum]) : undefined;
}

export function isFramed(bytes: Buffer, start: number, end: number): boolean {
  const magic = bytes[start];
  if (magic === Magic.number) return end - start >= FRAME_BYTES.number;
  return magic === Magic.guid && end - start >= FRAME_BYTES.guid;
}
