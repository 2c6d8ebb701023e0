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

/** A registry's schemas by id, fetched once each. */
export class WriterSchemas {
  private readonly client: RegistryClient;
  private readonly known = new LRUCache<number, WriterSchema | RecordFault>({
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
    settings: SchemaRegistrySettings,
    private readonly logger: Logger,
  ) {
    this.client = new RegistryClient(settings);
  }

  get(id: number): WriterSchema {
    const known = this.known.get(id);
    if (known instanceof RecordFault) throw known;
    if (!known) throw new SchemaNeeded(() => this.known.fetch(id));
    return known;
  }

  private async load(id: number): Promise<WriterSchema> {
    const registered = await this.client.byId(id);
    if (!registered) {
      const hint = "Check that source.kafka.schemaRegistry is the registry that the producer uses.";
      throw new RecordFault(`the schema registry has no schema with the record's id, ${id}`, hint);
    }
    const { schemaType, schema } = registered;
    this.logger.debug({ id, schemaType }, "fetched a schema");
    if (schemaType !== "AVRO" && schemaType !== "JSON") {
      throw new AlluviumError("unsupported", `schema ${id} is of the type ${shown(schemaType)}`, {
        hint: "Have the producer write Avro, JSON Schema or plain JSON.",
      });
    }
    const references = new Map<string, string>();
    await this.gatherReferences(registered, references, new Set());
    const compile = schemaType === "AVRO" ? (await import("./avro-schema.js")).compileAvro : compileJsonSchema;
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
      const referenced = await this.client.byReference(reference);
      if (!referenced)
        throw badSchema(`the registry lacks version ${reference.version} of ${shown(reference.subject)}`);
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
