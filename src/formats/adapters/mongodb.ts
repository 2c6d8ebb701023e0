/** Debezium's MongoDB connector sends each document, and each key, as a string of Extended JSON. */
import { LRUCache } from "lru-cache";
import type { WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { membersOf } from "./envelope-parts.js";
import { type Plain, readExtendedJson, wireOf } from "./extended-json.js";
import type { ChangeEvent } from "./format-adapter.js";

export const DOCUMENT_KEY = "_id";

const NO_DOCUMENT =
  "An update from MongoDB has no document, and was skipped. That is harmless if the document had been deleted by then, " +
  "since its delete follows. If every update is so, they are all lost: set the connector's capture.mode to " +
  "change_streams_update_full.";

/** Columns check a schema again whenever it is another object. */
const wires = new LRUCache<string, WireType>({ max: 256 });

/** Has an event that was read from the envelope's other members read again, with its documents as objects. */
export function expandDocuments(tape: Tape, root: Token, event: ChangeEvent): void {
  const [before, after] = ["before", "after"].map((name): Plain | undefined => {
    const text = tape.optionalText(tape.member(root, name));
    return text === undefined ? undefined : readExtendedJson(text, `the document in ${name}`);
  });
  if (event.kind === "update" && tape.isNull(event.row)) {
    event.kind = "skip";
    event.warning = NO_DOCUMENT;
  }
  if (event.kind === "skip" || (!before && !after)) return;
  const kept = ["op", "source", "transaction"].map(
    (name) => `"${name}":${envelopeJson(tape, tape.member(root, name))}`,
  );
  event.usualForm = `{${kept},"before":${before?.json ?? null},"after":${after?.json ?? null}}`;
  const types = event.kind === "delete" ? before?.types : after?.types;
  const id = JSON.stringify(types) ?? "";
  event.wire = wires.get(id) ?? wireOf(types);
  wires.set(id, event.wire);
}

/** Avro leaves no JSON to copy, so the scalars that are read of it are written again. */
function envelopeJson(tape: Tape, token: Token): string {
  if (tape.isNull(token)) return "null";
  if (tape.isText(token)) return JSON.stringify(tape.text(token));
  if (tape.isObject(token)) {
    return `{${membersOf(tape, token).map(([name, value]) => `${JSON.stringify(name)}:${envelopeJson(tape, value)}`)}}`;
  }
  const kind = tape.kind(token);
  return kind === Kind.integer ? tape.text(token) : kind <= Kind.true ? String(kind === Kind.true) : "null";
}

/** The record key `{"id": "…"}` as a key of the document's own column. Nothing, for a key of another form. */
export function documentKeyOf(tape: Tape, root: Token): { readonly json: string; readonly wire: WireType } | undefined {
  const text = tape.size(root) === 1 ? tape.optionalText(tape.member(root, "id")) : undefined;
  if (text === undefined) return undefined;
  const { json, types } = readExtendedJson(text, "the record key");
  return { json: `{"${DOCUMENT_KEY}":${json}}`, wire: wireOf({ members: [[DOCUMENT_KEY, types]] }) };
}
