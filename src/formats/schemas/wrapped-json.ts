import { RecordFault } from "../record-fault.js";
import { byteAt, CLOSE_BRACE, holdsAt, skipSpace } from "../tape/ascii.js";
import { scanJson, scanJsonValue } from "../tape/json-scanner.js";
import { MISSING, ROOT, type Tape, type Token } from "../tape/tape.js";
import { parseConnectSchema } from "./connect-schema.js";
import { parseSchemaText } from "./schema-node.js";
import { UNTYPED, type WireType } from "./wire-type.js";

/** A record's key or value, once read. The next record reuses it. */
export interface Payload {
  readonly tape: Tape;
  /** `MISSING` for a key or value that is null or empty. */
  root: Token;
  wire: WireType;
}

interface Prefix {
  /** All that comes before the payload's value. */
  readonly bytes: Buffer;
  readonly wire: WireType;
}

const SCHEMA = Buffer.from("schema");
const PAYLOAD = Buffer.from("payload");
const MAX_PREFIXES = 256;
const MAX_PREFIX_BYTES = 8 * 1024 * 1024;
const PAYLOAD_NAME = Buffer.from('"payload":');

/**
 * Reads JSON that may be wrapped as `{"schema":…,"payload":…}`. The schema is most of such a record and seldom
 * changes, so one that is known byte for byte is not scanned again.
 */
export class WrappedJsonReader {
  /** The most recently used first. */
  private prefixes: Prefix[] = [];
  private prefixBytes = 0;

  read(bytes: Buffer, start: number, end: number, into: Payload): void {
    const prefix = this.prefixOf(bytes, start, end);
    if (prefix && scanAfter(prefix, bytes, start, end, into)) return;

    const { tape } = into;
    scanJson(tape, bytes, start, end);
    into.root = ROOT;
    into.wire = UNTYPED;
    if (tape.isObject(ROOT) && tape.next(ROOT) > tape.first(ROOT)) this.unwrap(into, start);
  }

  private unwrap(into: Payload, start: number): void {
    const { tape } = into;
    const first = tape.first(ROOT);
    const second = tape.nextName(first);
    if (second === tape.next(ROOT) || tape.nextName(second) !== tape.next(ROOT)) return;
    const [schemaName, payloadName] = tape.isString(first, SCHEMA) ? [first, second] : [second, first];
    if (!tape.isString(schemaName, SCHEMA) || !tape.isString(payloadName, PAYLOAD)) return;
    const schema = tape.valueNamedBy(schemaName);
    if (!tape.isNull(schema) && tape.member(schema, "type") === MISSING) return;

    into.root = tape.valueNamedBy(payloadName);
    if (tape.isNull(schema)) return;
    into.wire = parseConnectSchema(parseSchemaText(tape.text(schema)));
    if (schemaName === first) {
      const prefixEnd = tape.start(payloadName) - 1 + PAYLOAD_NAME.length;
      const bytes = tape.bytes.subarray(start, prefixEnd);
      if (endsAsPrefix(tape.bytes, prefixEnd)) this.remember({ bytes: Buffer.from(bytes), wire: into.wire });
    }
  }

  private prefixOf(bytes: Buffer, start: number, end: number): Prefix | undefined {
    const { prefixes } = this;
    for (let index = 0; index < prefixes.length; index++) {
      const prefix = prefixes[index] as Prefix;
      const prefixEnd = start + prefix.bytes.length;
      if (prefixEnd >= end || !endsAsPrefix(bytes, prefixEnd)) continue;
      if (prefix.bytes.compare(bytes, start, prefixEnd) !== 0) continue;
      if (index > 0) prefixes.copyWithin(1, 0, index)[0] = prefix;
      return prefix;
    }
    return undefined;
  }

  private remember(prefix: Prefix): void {
    this.prefixes.unshift(prefix);
    this.prefixBytes += prefix.bytes.length;
    while (this.prefixes.length > MAX_PREFIXES || this.prefixBytes > MAX_PREFIX_BYTES) {
      this.prefixBytes -= this.prefixes.pop()?.bytes.length ?? 0;
    }
  }
}

function endsAsPrefix(bytes: Buffer, end: number): boolean {
  return holdsAt(bytes, end - PAYLOAD_NAME.length, PAYLOAD_NAME);
}

/** False where anything is amiss: a scan of the whole record then says what, and where. */
function scanAfter(prefix: Prefix, bytes: Buffer, start: number, end: number, into: Payload): boolean {
  try {
    const rest = scanJsonValue(into.tape, bytes, start + prefix.bytes.length, end, 1);
    if (byteAt(bytes, rest, end) !== CLOSE_BRACE || skipSpace(bytes, rest + 1, end) !== end) return false;
  } catch (error) {
    if (error instanceof RecordFault) return false;
    throw error;
  }
  into.root = ROOT;
  into.wire = prefix.wire;
  return true;
}
