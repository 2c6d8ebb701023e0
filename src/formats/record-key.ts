/** Takes a row's key from the record's key, or from a header that holds one. */
import { isUtf8 } from "node:buffer";
import { keyOf, type SourceRecord } from "../model/record.js";
import { membersOf } from "./adapters/envelope-parts.js";
import type { RowWriter } from "./columns/row-writer.js";
import type { PayloadReader } from "./payload-reader.js";
import { RecordFault, shown } from "./record-fault.js";
import { UNTYPED, type WireType } from "./schemas/wire-type.js";
import type { Payload } from "./schemas/wrapped-json.js";
import { scanJson } from "./tape/json-scanner.js";
import { Kind, ROOT, Tape, type Token } from "./tape/tape.js";

const PRINTED_STRUCT = /^Struct\{(.*)\}$/s;
const FIELD_START = /(?:^|,)([^,=]+)=/g;
const NUMBER_OR_BOOLEAN = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false)$/;
/** A key like this is binary or broken JSON, and no row's key as it stands. */
const NOT_PLAIN_TEXT = /^\s*\{\s*"|^[\0-\b]/;
/** Debezium's topic router adds this field to keys. */
export const ROUTER_FIELD = "__dbz__physicalTableIdentifier";

const scratch = new Tape();

export class RecordKeyWriter {
  constructor(
    private readonly rows: RowWriter,
    private readonly payloads: PayloadReader,
  ) {}

  /** For a key with fields. `rowWire` stands in where it has no schema of its own. */
  writeFields({ tape, root, wire }: Payload, rowWire: WireType, leastRole: number): void {
    this.rows.writeMembers(tape, root, wire === UNTYPED ? rowWire : wire, leastRole);
  }

  /** For a key that is a single value, an array or a printed struct. Returns whether it gives values to `columns`. */
  writeBare(record: SourceRecord, columns: readonly string[]): boolean {
    const [only, another] = columns;
    if (only === undefined) return false;
    const key = this.payloads.key(record);
    if (key?.tape.kind(key.root) === Kind.array && (another !== undefined || this.kindOf(only) !== "array")) {
      return this.writeArray(key, columns);
    }
    const text = key?.tape.isText(key.root) ? key.tape.text(key.root) : this.plainText(record, key);
    const fields = text === undefined ? undefined : PRINTED_STRUCT.exec(text)?.[1];
    if (fields !== undefined) return this.writePrinted(fields, columns);
    if (another !== undefined) return false;
    if (text !== undefined) this.writeText(only, text);
    else if (key) this.rows.writeAs(only, key.tape, key.root, key.wire);
    return text !== undefined || key !== undefined;
  }

  /** Nothing for a null key, an array, or one whose schema gives it a type. */
  private plainText(record: SourceRecord, key: Payload | undefined): string | undefined {
    if (key && (key.wire !== UNTYPED || key.tape.kind(key.root) === Kind.array)) return undefined;
    const bytes = keyOf(record);
    const text = bytes?.length && isUtf8(bytes) ? bytes.toString() : undefined;
    return text === undefined || text === "null" || NOT_PLAIN_TEXT.test(text) ? undefined : text;
  }

  private writeArray({ tape, root, wire }: Payload, columns: readonly string[]): boolean {
    if (tape.size(root) !== columns.length) return false;
    let element = tape.first(root);
    for (const column of columns) {
      this.rows.writeAs(column, tape, element, wire.element ?? UNTYPED);
      element = tape.next(element);
    }
    return true;
  }

  /** Connect prints `name=value,…` with no quotes, so a comma starts a field only before a name that is known. */
  private writePrinted(fields: string, columns: readonly string[]): boolean {
    const { rows } = this;
    const slots = columns.map((column) => rows.row.names.slotOf(column));
    const starts = [...fields.matchAll(FIELD_START)].flatMap(({ 0: { length }, 1: written = "", index }) => {
      const name = rows.rename(written);
      const slot = rows.row.names.slotOf(name);
      const isKey = slots.includes(slot);
      const isField = index === 0 || isKey || slot.column !== undefined || written === ROUTER_FIELD;
      return isField ? [{ name, slot, isKey, index, valueStart: index + length }] : [];
    });
    const repeated = starts.find(({ slot }, at) => starts.findIndex((other) => other.slot === slot) < at);
    if (repeated) {
      throw new RecordFault(
        `the record key is a printed struct in which ${shown(repeated.name)} comes twice, so its values cannot be told apart`,
        "Set the connector's key.converter to JsonConverter.",
      );
    }
    for (const [at, { name, isKey, valueStart }] of starts.entries()) {
      if (isKey) this.writeText(name, fields.slice(valueStart, starts[at + 1]?.index));
    }
    return starts.some(({ isKey }) => isKey);
  }

  /** Text has no type, so it is read as the column's. */
  private writeText(column: string, text: string): void {
    const isLiteral = this.kindOf(column) !== "string" && NUMBER_OR_BOOLEAN.test(text);
    const json = Buffer.from(isLiteral ? text : JSON.stringify(text));
    scanJson(scratch, json, 0, json.length);
    this.rows.writeAs(column, scratch, ROOT, UNTYPED);
  }

  private kindOf(column: string): string | undefined {
    return this.rows.row.names.slotOf(column).column?.kind;
  }

  /** For a key whose fields are the columns' names after a prefix, among fields that are no columns. */
  writePrefixed(tape: Tape, key: Token, prefix: string): void {
    for (const [name, value] of membersOf(tape, key)) {
      if (name.startsWith(prefix)) this.rows.writeAs(this.rows.rename(name.slice(prefix.length)), tape, value, UNTYPED);
    }
  }
}
