/** Any value, into a VARIANT column. What a record's schema says of its parts is kept. */
import { parseTimestampText } from "../../engine/scripted/time-text.js";
import { encodeVariant } from "../../engine/variant/encode.js";
import { asDecimal, asExactNumber, type Variant } from "../../engine/variant/variant.js";
import type { Column } from "../columns/column.js";
import { shown } from "../record-fault.js";
import { fieldWire, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { bytesOf } from "./base64.js";
import { atScale, exactOf, isDecimalWire, parseExact } from "./exact-number.js";
import { isNotFinite } from "./floats.js";
import { stringOf } from "./strings.js";

const MICROS_A_DAY = 86_400_000_000n;

export function writeVariant(column: Column, tape: Tape, token: Token, wire: WireType): void {
  const { metadata, value } = encodeVariant(variantOf(column, tape, token, wire));
  column.child(0).values.appendStored(metadata);
  column.child(1).values.appendStored(value);
  column.appendStruct();
}

function variantOf(column: Column, tape: Tape, token: Token, wire: WireType): Variant {
  const kind = tape.kind(token);
  if (kind <= Kind.true) return kind === Kind.null ? { kind: "null" } : { kind: "boolean", value: kind === Kind.true };
  if (isDecimalWire(wire) && !isNotFinite(tape, token)) {
    const exact = exactOf(tape, token, wire, false);
    // One of more than 38 digits keeps them as text, as a column would.
    if (exact) return asDecimal(exact) ?? { kind: "string", value: `${stringOf(column, tape, token, wire)}` };
  }
  const sent = wire.type?.kind;
  if (sent === "date" || sent === "timestamp" || sent === "timestamp_ntz") {
    const text = `${stringOf(column, tape, token, wire)}`;
    const micros = parseTimestampText(text, true);
    if (micros === undefined) return { kind: "string", value: text };
    return { kind: sent, value: sent === "date" ? micros / MICROS_A_DAY : micros };
  }
  const bytes = sent === "binary" || kind === Kind.bytes ? bytesOf(tape, token) : undefined;
  if (bytes && wire.encoding === "plain")
    return { kind: "binary", value: Buffer.from(bytes.bytes.subarray(bytes.start, bytes.end)) };
  if (kind === Kind.object || kind === Kind.array) return containerOf(column, tape, token, wire);
  if (kind === Kind.double) return { kind: "double", value: tape.bytes.readDoubleLE(tape.start(token)) };
  const isFloating = sent === "double" || sent === "float";
  if (isFloating && (!tape.isText(token) || /^(NaN|-?Infinity)$/.test(tape.text(token)))) {
    return { kind: sent, value: Number(tape.text(token)) };
  }
  if (kind === Kind.integer || kind === Kind.number) return numberOf(column, tape.text(token));
  return { kind: "string", value: stringOf(column, tape, token, wire) ?? tape.text(token) };
}

function containerOf(column: Column, tape: Tape, token: Token, wire: WireType): Variant {
  const element = wire.element ?? UNTYPED;
  const [items, members] = [[] as Variant[], new Map<string, Variant>()];
  for (let at = tape.first(token); at < tape.next(token); at = tape.next(at)) {
    if (!tape.isObject(token)) {
      // Connect sends a map whose keys are not text as an array of pairs.
      const isPair = wire.key && tape.kind(at) === Kind.array && tape.size(at) === 2;
      const pair = isPair && [
        variantOf(column, tape, tape.first(at), wire.key),
        variantOf(column, tape, tape.next(tape.first(at)), element),
      ];
      items.push(pair ? { kind: "array", value: pair } : variantOf(column, tape, at, element));
      continue;
    }
    const name = tape.text(at);
    if (members.has(name)) throw column.misfit(`an object that has ${shown(name)} twice`);
    at = tape.valueNamedBy(at);
    members.set(name, variantOf(column, tape, at, wire.key ? element : fieldWire(wire, name)));
  }
  return tape.isObject(token) ? { kind: "object", value: members } : { kind: "array", value: items };
}

/** As in Spark's `parse_json`, except that a double is taken only if it gives the same digits back. */
function numberOf(column: Column, text: string): Variant {
  const [exact, value] = [parseExact(text), Number(text)];
  const printed = parseExact(String(value));
  const isSame = exact && printed && atScale(exact, printed.scale) === printed.unscaled;
  const double: Variant | undefined = isSame ? { kind: "double", value } : undefined;
  const found = /e/i.test(text) ? (double ?? (exact && asDecimal(exact))) : ((exact && asExactNumber(exact)) ?? double);
  if (found) return found;
  throw column.misfit("a number that neither 38 digits nor a double holds");
}
