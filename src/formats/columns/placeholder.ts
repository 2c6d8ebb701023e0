import { createHash } from "node:crypto";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Vocabulary } from "../tape/vocabulary.js";
import { safeInteger } from "../values/digits.js";

/** Recognises what Debezium sends, in each type of column, for a large value that did not change. */
export class Placeholder {
  private readonly bytes: Buffer;
  private readonly texts: Vocabulary<true>;
  private readonly shortest: number;
  private readonly uuid: Buffer;

  /** Takes the connector's `unavailable.value.placeholder`. */
  constructor(setting: string) {
    this.bytes = setting.startsWith("hex:") ? Buffer.from(setting.slice(4), "hex") : Buffer.from(setting);
    const text = this.bytes.toString();
    const base64 = this.bytes.toString("base64");
    const urlSafe = base64.replaceAll("+", "-").replaceAll("/", "_");
    const hstore = `{${JSON.stringify(text)}:${JSON.stringify(text)}}`;
    const forms = [text, base64, urlSafe, this.bytes.toString("hex"), hstore];
    this.texts = new Vocabulary(Object.fromEntries(forms.map((form) => [form, true])));
    this.shortest = Math.min(...forms.map((form) => Buffer.byteLength(form)));
    this.uuid = Buffer.from(nameUuid(this.bytes));
  }

  matches(tape: Tape, token: Token): boolean {
    const kind = tape.kind(token);
    if (kind < Kind.string) return false;
    if (kind === Kind.object) return this.isMap(tape, token);
    return kind === Kind.array ? this.isArray(tape, token) : this.isScalar(tape, token);
  }

  /** Whether text of so many bytes may be one. */
  mayHaveLength(length: number): boolean {
    return length >= this.shortest && this.texts.hasLength(length);
  }

  private isScalar(tape: Tape, token: Token): boolean {
    if (tape.kind(token) === Kind.bytes) return tape.content(token).equals(this.bytes);
    return this.texts.find(tape, token) === true;
  }

  private isMap(tape: Tape, object: Token): boolean {
    const name = tape.first(object);
    if (name === tape.next(object) || tape.nextName(name) !== tape.next(object)) return false;
    return tape.isString(name, this.bytes) && tape.isString(tape.valueNamedBy(name), this.bytes);
  }

  private isArray(tape: Tape, array: Token): boolean {
    const end = tape.next(array);
    let element = tape.first(array);
    if (element === end) return false;
    if (tape.kind(element) !== Kind.integer) {
      return tape.next(element) === end && (this.isScalar(tape, element) || tape.isString(element, this.uuid));
    }
    for (const byte of this.bytes) {
      if (element === end || tape.kind(element) !== Kind.integer) return false;
      // Java's bytes are signed.
      if (safeInteger(tape.bytes, tape.start(element), tape.end(element)) !== (byte << 24) >> 24) return false;
      element = tape.next(element);
    }
    return element === end;
  }
}

/** Java's `UUID.nameUUIDFromBytes`: an MD5 digest marked as version 3. */
function nameUuid(name: Buffer): string {
  const digest = createHash("md5").update(name).digest();
  digest[6] = (digest.readUInt8(6) & 0x0f) | 0x30;
  digest[8] = (digest.readUInt8(8) & 0x3f) | 0x80;
  return digest.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
