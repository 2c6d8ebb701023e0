/** A change in the structured form of CloudEvents 1.0, as Debezium's `CloudEventsConverter` writes it. */
import { RecordFault } from "../record-fault.js";
import { Kind, MISSING, type Tape, type Token } from "../tape/tape.js";
import { jsonOf, membersOf } from "./envelope-parts.js";

const PREFIX = "iodebezium";

/** An attribute's name has letters and digits only, so these members of `source` have lost a character or their case. */
const SOURCE_NAMES = new Map(
  ["ts_ms", "ts_us", "server_id", "commit_lsn", "change_lsn", "event_serial_no", "commit_scn", "txSeq"].map((name) => [
    name.replaceAll("_", "").toLowerCase(),
    name,
  ]),
);

export function isCloudEvent(tape: Tape, root: Token): boolean {
  return tape.isText(tape.member(root, "specversion"));
}

/** The JSON of the Debezium envelope that the event stands for. */
export function envelopeOfCloudEvent(tape: Tape, root: Token): string {
  const data = tape.member(root, "data");
  if (!tape.isObject(data) || tape.text(data) === "") {
    throw new RecordFault(
      `the CloudEvent's data is ${tape.isObject(data) ? "in Avro" : tape.describe(data)}, not a JSON object`,
      "Set the converter's serializer.type and data.serializer.type to json.",
    );
  }
  const wrapped = tape.member(data, "payload");
  const change = tape.isObject(wrapped) ? wrapped : data;
  if (tape.member(change, "op") !== MISSING) return jsonOf(tape, data);

  const attributes = new Map(
    membersOf(tape, root).flatMap(([name, value]) =>
      name.startsWith(PREFIX) ? [[name.slice(PREFIX.length), jsonOf(tape, value)] as const] : [],
    ),
  );
  if (!attributes.has("op")) {
    throw new RecordFault(
      `the CloudEvent has no ${PREFIX}op, and its data has no op`,
      "Set the converter's extension.attributes.enable to true. For events that are not changes, set format to json.",
    );
  }
  const source = new Map([...attributes].map(([name, json]) => [SOURCE_NAMES.get(name.toLowerCase()) ?? name, json]));
  const envelope = `{"op":${attributes.get("op")},
    "before":${jsonOf(tape, tape.member(change, "before"))},"after":${jsonOf(tape, tape.member(change, "after"))},
    "source":{${[...source].map(([name, json]) => `${JSON.stringify(name)}:${json}`)}},
    "transaction":{"id":${attributes.get("txid") ?? "null"}}}`;
  const schema = tape.member(data, "schema");
  return tape.kind(schema) === Kind.object ? `{"schema":${jsonOf(tape, schema)},"payload":${envelope}}` : envelope;
}
