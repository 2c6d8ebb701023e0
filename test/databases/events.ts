import avro from "avsc";
import type { Apicurio } from "../support/apicurio.js";
import type { Kafka } from "../support/kafka.js";

/** A record of Debezium's, as far as the tests look into it. A tombstone has no `op`. */
export interface Event {
  readonly partition: number;
  readonly offset: number;
  readonly key: Record<string, unknown> | undefined;
  readonly headers: readonly string[];
  readonly op?: string;
  readonly after?: Record<string, unknown>;
  readonly source?: Record<string, string | number>;
}

/** Some values are past 2^53, which avsc's own type refuses. The tests compare none of those. */
const roughLong = avro.types.LongType.__with({
  fromBuffer: (bytes) => Number(bytes.readBigInt64LE()),
  toBuffer: () => Buffer.alloc(8),
  fromJSON: Number,
  toJSON: Number,
  isValid: (value) => typeof value === "number",
  compare: (left, right) => Math.sign(left - right),
});

/** `known` gains the named types, since a schema uses those of its references by name alone. */
async function avroType(registry: Apicurio, path: string, known: Record<string, avro.Type>): Promise<avro.Type> {
  const get = async (more = "") => (await fetch(`${registry.url}/${path}${more}`)).json();
  for (const { name, groupId, artifactId, version } of await get("/references")) {
    known[name] ??= await avroType(
      registry,
      `groups/${groupId ?? "default"}/artifacts/${artifactId}/versions/${version}`,
      known,
    );
  }
  return avro.Type.forSchema(await get(), { registry: known });
}

/** What a topic holds, read without the product's help. Records are JSON with schemas, or Avro with Apicurio's own ids. */
export async function eventsOf(kafka: Kafka, topic: string, registry?: Apicurio): Promise<Event[]> {
  const types = new Map<bigint, avro.Type>();
  const decode = async (bytes: Buffer | null) => {
    if (!bytes) return undefined;
    if (!registry) return JSON.parse(String(bytes)).payload;
    const id = bytes.readBigInt64BE(1);
    if (!types.has(id)) types.set(id, await avroType(registry, `ids/globalIds/${id}`, { long: roughLong }));
    return types.get(id).fromBuffer(bytes.subarray(9));
  };
  const events = [];
  for (const { partition, offset, key, value, headers } of await kafka.consume(topic)) {
    const record = { partition, offset: Number(offset), key: await decode(key), headers: Object.keys(headers) };
    events.push({ ...record, ...(await decode(value)) });
  }
  return events;
}
