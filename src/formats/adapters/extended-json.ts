/** MongoDB's Extended JSON, in its old and its new form, as plain JSON with the types that it names. */
import { STRING } from "../../model/data-type.js";
import { RecordFault } from "../record-fault.js";
import { arrayWire, scalarWire, structWire, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { scanJson } from "../tape/json-scanner.js";
import { Kind, ROOT, Tape, type Token } from "../tape/tape.js";
import { parseExact } from "../values/exact-number.js";
import { jsonOf, membersOf } from "./envelope-parts.js";

/** A value as JSON, and where in it are the types that JSON lacks. */
export interface Plain {
  readonly json: string;
  readonly types: Types;
}

/** For a scalar its type, and for an object or an array those of its parts. Where items disagree, all are `plain`. Null has none. */
export type Types =
  | keyof typeof WIRES
  | "plain"
  | { readonly items: Types }
  | { readonly members: readonly (readonly [string, Types])[] }
  | undefined;

const WIRES = {
  time: scalarWire("timestamp"),
  bytes: scalarWire("binary"),
  double: scalarWire("double"),
  // Its scale differs from one value to the next.
  decimal: scalarWire(STRING, "variable-decimal"),
};

const BARE_WORDS = /"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)/gs;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const UUID_SUBTYPE = 4;
const tape = new Tape();

/** `what` names the text in a fault. */
export function readExtendedJson(text: string, what: string): Plain {
  // The old form has these as bare words, which JSON does not allow.
  const valid = /NaN|Infinity/.test(text)
    ? text.replace(BARE_WORDS, (whole, word) => (word ? `{"$numberDouble":"${word}"}` : whole))
    : text;
  const bytes = Buffer.from(valid);
  try {
    scanJson(tape, bytes, 0, bytes.length);
  } catch (error) {
    throw error instanceof RecordFault ? new RecordFault(`in ${what}: ${error.message}`, error.hint) : error;
  }
  return plainOf(ROOT);
}

function plainOf(token: Token): Plain {
  if (tape.kind(token) === Kind.array) {
    const tokens: Token[] = [];
    for (let at = tape.first(token); at < tape.next(token); at = tape.next(at)) tokens.push(at);
    const items = tokens.map((item) => plainOf(item));
    const types = items.reduce<Types>((all, item) => mergeTypes(all, item.types), undefined);
    return { json: `[${items.map(({ json }) => json)}]`, types: { items: types } };
  }
  if (!tape.isObject(token)) return { json: jsonOf(tape, token), types: tape.isNull(token) ? undefined : "plain" };
  const members = membersOf(tape, token);
  const special = members[0]?.[0].startsWith("$") ? specialOf(new Map(members)) : undefined;
  if (special) return special;
  const parts = members.map(([name, value]) => [name, plainOf(value)] as const);
  return {
    json: `{${parts.map(([name, { json }]) => `${JSON.stringify(name)}:${json}`)}}`,
    types: { members: parts.map(([name, { types }]) => [name, types]) },
  };
}

/** Nothing for the rare types, such as a regular expression, which stay the objects that they are written as. */
function specialOf(members: ReadonlyMap<string, Token>): Plain | undefined {
  const [[name, token] = ["", ROOT]] = members;
  const text = tape.optionalText(token) ?? "";
  const plain = (json: string, types: Types = "plain"): Plain => ({ json, types });
  if (name === "$binary") return binaryOf(token, members);
  if (members.size > 1) return undefined;
  switch (name) {
    case "$oid":
    case "$uuid":
      return plainOf(token);
    case "$numberInt":
    case "$numberLong":
      return /^-?(0|[1-9]\d*)$/.test(text) ? plain(text) : undefined;
    case "$numberDouble":
      if (/^(NaN|-?Infinity)$/.test(text)) return plain(`"${text}"`, "double");
      return JSON_NUMBER.test(text) ? plain(text, "double") : undefined;
    case "$numberDecimal":
      return JSON_NUMBER.test(text) && parseExact(text) ? plain(text, "decimal") : plain(JSON.stringify(text));
    case "$date": {
      const { json } = plainOf(token);
      const date = new Date(tape.isText(token) ? text : Number(json));
      // One that no calendar here reaches stays a count, which its column refuses.
      return plain(Number.isNaN(date.getTime()) ? json : `"${date.toISOString()}"`, "time");
    }
    default:
      return undefined;
  }
}

function binaryOf(token: Token, members: ReadonlyMap<string, Token>): Plain | undefined {
  const isNew = tape.isObject(token);
  const [data, subtype] = isNew
    ? [tape.member(token, "base64"), tape.member(token, "subType")]
    : [token, members.get("$type")];
  const [base64, type] = [tape.optionalText(data), subtype && tape.optionalText(subtype)];
  if (base64 === undefined || !type) return undefined;
  if (Number.parseInt(type, 16) === 0) return { json: JSON.stringify(base64), types: "bytes" };
  const hex = Buffer.from(base64, "base64").toString("hex");
  if (Number.parseInt(type, 16) !== UUID_SUBTYPE || hex.length !== 32) {
    // A record's key has the new form and its document the old one, and they must name the same row.
    return { json: JSON.stringify({ $binary: base64, $type: type.toUpperCase().padStart(2, "0") }), types: "plain" };
  }
  return { json: `"${hex.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}"`, types: "plain" };
}

function mergeTypes(left: Types, right: Types): Types {
  if (left === undefined || right === undefined || left === right) return left ?? right;
  if (typeof left === "string" || typeof right === "string") return "plain";
  if ("items" in left) return "items" in right ? { items: mergeTypes(left.items, right.items) } : "plain";
  if ("items" in right) return "plain";
  const members = new Map(left.members);
  for (const [name, types] of right.members) members.set(name, mergeTypes(members.get(name), types));
  return { members: [...members] };
}

export function wireOf(types: Types): WireType {
  if (types === undefined || types === "plain") return UNTYPED;
  if (typeof types === "string") return WIRES[types];
  const parts = "items" in types ? [["", types.items] as const] : types.members;
  const typed = parts.map(([name, part]) => [name, wireOf(part)] as const).filter(([, wire]) => wire !== UNTYPED);
  const [first] = typed;
  if (!first) return UNTYPED;
  return "items" in types ? arrayWire(first[1]) : structWire(new Map(typed));
}
