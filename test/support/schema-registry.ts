import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import avro from "avsc";
import protobuf from "protobufjs";

export interface Registration {
  readonly subject?: string;
  readonly schemaType?: "AVRO" | "JSON" | "PROTOBUF";
  readonly references?: readonly { name: string; subject: string; version: number }[];
}

/**
 * A stand-in for Confluent's Schema Registry, which is on no public package registry. It answers the requests
 * that a reader makes, with the fields and error codes of that API.
 */
export interface SchemaRegistry {
  readonly url: string;
  /** The paths asked for so far. */
  readonly requests: string[];
  /** While set, every request gets this status, or loses its connection. */
  failure: number | "hang up" | undefined;
  /** Returns the schema's id. */
  register(schema: unknown, registration?: Registration): number;
  /** Registers an Avro schema, and returns what writes a value in the wire format. */
  avroWriter(schema: unknown): (value: unknown) => Buffer;
  /** The same for the first message of a `.proto` file that imports nothing. */
  protobufWriter(schema: string): (value: object) => Buffer;
  stop(): Promise<void>;
}

/** The Confluent wire format. */
export function framed(id: number, datum: Buffer | string): Buffer {
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(id, 1);
  return Buffer.concat([frame, Buffer.from(datum)]);
}

/** The same with the GUID that the stand-in gives a schema, which is what Confluent's serializers put in a header. */
export function framedByGuid(id: number, datum: Buffer | string = ""): Buffer {
  return Buffer.concat([Buffer.of(1), Buffer.from(guidOf(id).replaceAll("-", ""), "hex"), Buffer.from(datum)]);
}

const guidOf = (id: number) => `c0ffee00-0000-4000-8000-${String(id).padStart(12, "0")}`;

/** Has avsc write a long from a bigint too, and so keep all 64 bits. */
const exactLong = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: number | bigint) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === "bigint" || Number.isInteger(value),
  compare: (left: bigint, right: bigint) => Math.sign(Number(left - right)),
});

/** `authorization` is the header that requests must carry. */
export async function startSchemaRegistry(authorization?: string): Promise<SchemaRegistry> {
  const schemas: { subject: string; version: number; id: number; body: object }[] = [];

  function answer(path: string): [number, object] {
    const [, id] = /^\/schemas\/ids\/(\d+)$/.exec(path) ?? [];
    if (id !== undefined || path.startsWith("/schemas/guids/")) {
      const found = schemas.find((schema) => schema.id === Number(id) || path.endsWith(guidOf(schema.id)));
      return found ? [200, found.body] : [404, { error_code: 40403, message: `Schema ${id} not found` }];
    }
    const [, subject, version] = /^\/subjects\/([^/]+)\/versions\/(\d+)$/.exec(path) ?? [];
    if (subject === undefined) return [404, { error_code: 404, message: "HTTP 404 Not Found" }];
    const versions = schemas.filter((schema) => schema.subject === decodeURIComponent(subject));
    if (versions.length === 0) return [404, { error_code: 40401, message: "Subject not found." }];
    const { body, ...found } = versions[Number(version) - 1] ?? {};
    return body ? [200, { ...found, ...body }] : [404, { error_code: 40402, message: "Version not found." }];
  }

  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url ?? "", registry.url);
    registry.requests.push(pathname);
    const refusal = authorization && request.headers.authorization !== authorization ? 401 : registry.failure;
    if (refusal === "hang up") {
      request.socket.destroy();
      return;
    }
    const [status, body] = refusal ? [refusal, { error_code: refusal, message: "Refused" }] : answer(pathname);
    response.writeHead(status, { "content-type": "application/vnd.schemaregistry.v1+json" }).end(JSON.stringify(body));
  }).listen(0, "127.0.0.1");
  // It shares the tests' thread, so after a long test its timer would close a connection that has just been reused.
  server.keepAliveTimeout = 0;
  await once(server, "listening");

  const registry: SchemaRegistry = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [],
    failure: undefined,
    register(schema, { subject = "test-value", schemaType = "AVRO", references } = {}) {
      const version = schemas.filter((other) => other.subject === subject).length + 1;
      // The API leaves the type out for Avro.
      const body = {
        schemaType: schemaType === "AVRO" ? undefined : schemaType,
        schema: schemaType === "PROTOBUF" ? schema : JSON.stringify(schema),
        references,
      };
      return schemas.push({ subject, version, id: schemas.length + 1, body });
    },
    avroWriter(schema) {
      const id = registry.register(schema);
      const typeHook = (node: unknown) => ((node as { type?: unknown }).type === "long" ? exactLong : undefined);
      const type = avro.Type.forSchema(schema as avro.Schema, { typeHook, registry: { long: exactLong } });
      return (value) => framed(id, type.toBuffer(value));
    },
    protobufWriter(schema) {
      const id = registry.register(schema, { schemaType: "PROTOBUF" });
      const type = protobuf.parse(schema, { keepCase: true }).root.resolveAll().nestedArray[0] as protobuf.Type;
      return (value) => framed(id, Buffer.concat([Buffer.of(0), type.encode(type.fromObject(value)).finish()]));
    },
    async stop() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
  return registry;
}
