import { LRUCache } from "lru-cache";
import { AlluviumError, messageOf } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { SchemaRegistrySettings } from "../../model/settings.js";
import { RecordFault, shown } from "../record-fault.js";
import { parseJsonSchema } from "../schemas/json-schema.js";
import { badSchema } from "../schemas/schema-node.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { scanJson } from "../tape/json-scanner.js";
import { ROOT } from "../tape/tape.js";
import { FRAME_BYTES, isFramed, Magic } from "./framing.js";
import { type RegisteredSchema, RegistryClient } from "./registry-client.js";

/** The schema that a record was written with. */
export interface WriterSchema {
  read(bytes: Buffer, start: number, end: number, into: Payload): void;
}

/** Thrown where decoding meets a schema id that it has not fetched, so that the usual path never waits. */
export class SchemaNeeded extends Error {
  constructor(readonly fetch: () => Promise<unknown>) {
    super("a schema must be fetched");
  }
}

const MAX_CACHED_SCHEMAS = 1024;
const MAX_REFERENCES = 256;
/** A registry that lacks an id now may have it later, as after a restore. */
const UNUSABLE_FOR_MS = 60_000;

type Compile = (schema: string, references: ReadonlyMap<string, string>) => WriterSchema;

/** Each is loaded when a record first needs it. */
const COMPILERS: ReadonlyMap<string, () => Promise<Compile>> = new Map([
  ["AVRO", async (): Promise<Compile> => (await import("./avro-schema.js")).compileAvro],
  ["PROTOBUF", async () => (await import("./protobuf/schema.js")).compileProtobuf],
  ["JSON", async () => compileJsonSchema],
]);

/** Confluent's number, Apicurio's longer one, or a GUID's hex digits. */
type SchemaId = number | bigint | string;

/** A registry's schemas by id, fetched once each. */
export class WriterSchemas {
  private readonly client: RegistryClient;
  private readonly known = new LRUCache<SchemaId, WriterSchema | RecordFault>({
    max: MAX_CACHED_SCHEMAS,
    // A fetch whose entry is evicted meanwhile must not fail for that.
    ignoreFetchAbort: true,
    fetchMethod: (id, _stale, { options }) =>
      this.load(id).catch((error: unknown) => {
        if (!(error instanceof RecordFault)) throw error;
        options.ttl = UNUSABLE_FOR_MS;
        return error;
      }),
  });

  constructor(
    private readonly settings: SchemaRegistrySettings,
    private readonly logger: Logger,
  ) {
    this.client = new RegistryClient(settings);
  }

  /** Reads a key or value that starts with its schema's id. */
  read(bytes: Buffer, start: number, end: number, into: Payload): void {
    if (!isFramed(bytes, start, end)) throw new RecordFault("the schema id in the record's headers is not valid");
    if (bytes[start] === Magic.guid) {
      const datum = start + FRAME_BYTES.guid;
      this.get(bytes.toString("hex", start + 1, datum)).read(bytes, datum, end, into);
      return;
    }
    const id = bytes.readUInt32BE(start + 1);
    // Apicurio counts from 1, so four zero bytes start one of its long ids.
    if (id === 0 && this.client.isApicurio && end - start >= FRAME_BYTES.longNumber) {
      this.get(bytes.readBigUInt64BE(start + 1)).read(bytes, start + FRAME_BYTES.longNumber, end, into);
    } else {
      this.get(id).read(bytes, start + FRAME_BYTES.number, end, into);
    }
  }

  private get(id: SchemaId): WriterSchema {
    const known = this.known.get(id);
    if (known instanceof RecordFault) throw known;
    if (!known) throw new SchemaNeeded(() => this.known.fetch(id));
    return known;
  }

  private lookUp(id: SchemaId): Promise<RegisteredSchema | undefined> {
    if (typeof id === "number") return this.client.byId(id);
    if (typeof id === "bigint") return this.client.byApicurioId(this.settings.apicurioIds ?? "globalId", id);
    return this.client.byGuid(id.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"));
  }

  private async load(id: SchemaId): Promise<WriterSchema> {
    const registered = await this.lookUp(id);
    if (!registered) {
      const hint =
        id === 0
          ? "Apicurio's ids of eight bytes start like this. To read them, give source.kafka.schemaRegistry.url as " +
            "Apicurio's address with the path /apis/ccompat/v7, or v6 in its older releases."
          : "Check that source.kafka.schemaRegistry is the registry that the producer uses.";
      throw new RecordFault(`the schema registry has no schema with the record's id, ${id}`, hint);
    }
    const { schemaType, schema } = registered;
    this.logger.debug({ id: String(id), schemaType }, "fetched a schema");
    const compile = await COMPILERS.get(schemaType)?.();
    if (!compile) {
      throw new AlluviumError("unsupported", `schema ${id} is of the type ${shown(schemaType)}`, {
        hint: "Have the producer write Avro, Protobuf, JSON Schema or plain JSON.",
      });
    }
    const references = new Map<string, string>();
    await this.gatherReferences(registered, references, new Set());
    try {
      return compile(schema, references);
    } catch (error) {
      throw error instanceof RecordFault ? error : badSchema(`schema ${id}: ${messageOf(error)}`);
    }
  }

  /** Puts each referenced schema after those that it needs. */
  private async gatherReferences(from: RegisteredSchema, into: Map<string, string>, met: Set<string>): Promise<void> {
    for (const reference of from.references) {
      if (met.has(reference.name)) continue;
      if (met.add(reference.name).size > MAX_REFERENCES) throw badSchema(`it has over ${MAX_REFERENCES} references`);
      const referenced = await reference.fetch();
      if (!referenced) throw badSchema(`the registry lacks ${reference.description}`);
      await this.gatherReferences(referenced, into, met);
      into.set(reference.name, referenced.schema);
    }
  }
}

function compileJsonSchema(schema: string, references: ReadonlyMap<string, string>): WriterSchema {
  const wire = parseJsonSchema(schema, references);
  return {
    read(bytes, start, end, into) {
      scanJson(into.tape, bytes, start, end);
      into.root = ROOT;
      into.wire = wire;
    },
  };
}
