import { isUtf8 } from "node:buffer";
import { ABSENT, type FoundRecord, type KafkaPlace, packedRecord } from "../../model/byte-block.js";
import { itemAt, messageOf } from "../../model/errors.js";
import type { RecordHeader } from "../../model/record.js";
import { CompactionWatch } from "../compaction-watch.js";

interface KcatLine {
  readonly topic: string | undefined;
  readonly kafkaPlace: KafkaPlace | undefined;
  readonly timestampMs: number | undefined;
  /** As JSON, or empty. */
  readonly headers: string;
  readonly key: string | null;
  readonly payload: string | null;
  /** kcat copies bytes above 127 into its strings as they are, so an Avro record's line is not UTF-8. */
  readonly encoding: "utf8" | "latin1";
}

const NOT_ENCODABLE = { utf8: /\p{Surrogate}/u, latin1: /[\u0100-\uffff]/ };

/** Takes the record out of each line of `kcat -J`. A line of another kind becomes a bad record. */
export function unwrapKcat(lines: readonly FoundRecord[]): FoundRecord[] {
  const parsed = lines.map(({ fault, bytes, start, end }) => fault ?? parseLine(bytes.subarray(start, end)));
  // Unescaping only ever shortens, but headers that are printed again may grow.
  const room = parsed.reduce((sum, parts) => sum + (typeof parts === "string" ? 0 : parts.headers.length), 0);
  const bytes = Buffer.allocUnsafe(lines.reduce((sum, { start, end }) => sum + end - start, room));
  let used = 0;
  const write = (text: string | null, encoding: BufferEncoding): number => {
    const length = text ? bytes.write(text, used, encoding) : 0;
    used += length;
    return text === null ? ABSENT : length;
  };
  return lines.map((record, index) => {
    const parts = itemAt(parsed, index);
    if (typeof parts === "string") return { ...record, fault: parts };
    const { topic, kafkaPlace, timestampMs, key, payload, headers, encoding } = parts;
    const notes = { line: record.line, topic, kafkaPlace, timestampMs };
    return packedRecord(
      record.offset,
      bytes,
      used,
      write(key, encoding),
      write(payload, encoding),
      notes,
      write(headers, encoding),
    );
  });
}

/** Reads one file's lines in order, and so can tell which of its tombstones are lone. */
export class KcatReader {
  private readonly watches = new Map<string, CompactionWatch>();

  read(lines: readonly FoundRecord[]): FoundRecord[] {
    return unwrapKcat(lines).map((record) => {
      const { topic, kafkaPlace } = record;
      if (!kafkaPlace) return record;
      const partition = `${topic}:${kafkaPlace.partition}`;
      const watch = this.watches.get(partition) ?? new CompactionWatch(0);
      this.watches.set(partition, watch);
      return watch.see(record, kafkaPlace.offset);
    });
  }
}

/** kcat lists names and values in turn, or on request gives each name's values. Latin-1 keeps each byte as it is. */
export function readKcatHeaders(bytes: Buffer): RecordHeader[] {
  const given: object = JSON.parse(bytes.toString("latin1"));
  const bytesOf = (text: unknown): Buffer | null => (text === null ? null : Buffer.from(String(text), "latin1"));
  const pairs = Array.isArray(given)
    ? given.flatMap((name, index) => (index % 2 === 0 ? [[name, given[index + 1] ?? null]] : []))
    : Object.entries(given).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  return pairs.map(([name, value]) => [String(bytesOf(name)), bytesOf(value)]);
}

/** The line's parts, or what is wrong with it. */
function parseLine(line: Buffer): KcatLine | string {
  const encoding = isUtf8(line) ? "utf8" : "latin1";
  let fields: Readonly<Record<string, unknown>> | null;
  try {
    fields = JSON.parse(line.toString(encoding));
  } catch (error) {
    return `the line is not JSON, as \`kcat -J\` writes it: ${messageOf(error)}`;
  }
  const { topic, partition, offset, ts, headers, key = null, payload } = fields ?? {};
  if (payload === undefined || fields?.schema !== undefined) {
    return 'the line is not from `kcat -J`; for one value a line, set source.file.framing to "value"';
  }
  if (!isTextOrNull(key) || !isTextOrNull(payload)) {
    return 'the "key" and "payload" of a kcat line must be text or null: save the topic with `kcat -J`, without -s';
  }
  if ([key, payload].some((text) => text !== null && NOT_ENCODABLE[encoding].test(text))) {
    return "the kcat line holds a \\u escape that stands for no bytes";
  }
  return {
    topic: typeof topic === "string" ? topic : undefined,
    kafkaPlace: isCount(partition, 2 ** 31) && isCount(offset, 2 ** 53) ? { partition, offset } : undefined,
    timestampMs: typeof ts === "number" && ts >= 0 ? ts : undefined,
    headers: headers instanceof Object ? JSON.stringify(headers) : "",
    key,
    payload,
    encoding,
  };
}

function isCount(value: unknown, limit: number): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value < limit;
}

function isTextOrNull(value: unknown): value is string | null {
  return value === null || typeof value === "string";
}
