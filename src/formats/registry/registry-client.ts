import { unescape as unescaped } from "node:querystring";
import { AlluviumError, messageOf } from "../../model/errors.js";
import type { ApicurioIds, SchemaRegistrySettings } from "../../model/settings.js";
import { shown } from "../record-fault.js";
import { isSchemaNode, type SchemaNode } from "../schemas/schema-node.js";

export interface SchemaReference {
  /** What the referring schema calls it. */
  readonly name: string;
  /** For a message. */
  readonly description: string;
  fetch(): Promise<RegisteredSchema | undefined>;
}

export interface RegisteredSchema {
  readonly schemaType: string;
  readonly schema: string;
  readonly references: readonly SchemaReference[];
}

const PLACE = "source.kafka.schemaRegistry";
const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 16 * 1024 * 1024;
/** The registry's own codes for no such subject, version and schema. Any other 404 means a wrong URL. */
const NOT_FOUND_CODES: readonly unknown[] = [40401, 40402, 40403];
const APICURIO_NOT_FOUND = /^(Artifact|Content|Version)NotFoundException$/;
const APICURIO_COMPATIBLE = /\/ccompat\/v\d+$/;

/** The requests that a reader needs, of Confluent's API and of Apicurio's own. Each gives undefined for "not found". */
export class RegistryClient {
  /** Without credentials, so that messages may hold it. */
  private readonly address: string;
  private readonly headers: Record<string, string> = {
    accept: "application/vnd.schemaregistry.v1+json, application/json",
  };

  constructor(settings: SchemaRegistrySettings) {
    const url = new URL(settings.url);
    this.address = `${url.origin}${url.pathname.replace(/\/$/, "")}`;
    const { username = unescaped(url.username), password = unescaped(url.password), token } = settings;
    if (token !== undefined) this.headers.authorization = `Bearer ${token}`;
    else if (username !== "")
      this.headers.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
    // Left to `fetch`, this would fail with the token in its message.
    if (/[^\x20-\x7e]/.test(this.headers.authorization ?? "")) {
      throw new AlluviumError("config", "the token holds a line break or another character that HTTP cannot send", {
        place: `${PLACE}.token`,
        hint: "Check how it was copied.",
      });
    }
  }

  get isApicurio(): boolean {
    return APICURIO_COMPATIBLE.test(this.address);
  }

  byId(id: number): Promise<RegisteredSchema | undefined> {
    return this.fromConfluent(`/schemas/ids/${id}`);
  }

  byGuid(guid: string): Promise<RegisteredSchema | undefined> {
    return this.fromConfluent(`/schemas/guids/${guid}`);
  }

  byApicurioId(kind: ApicurioIds, id: bigint): Promise<RegisteredSchema | undefined> {
    return this.fromApicurio(`/ids/${kind}s/${id}`);
  }

  private async fromConfluent(path: string): Promise<RegisteredSchema | undefined> {
    const url = `${this.address}${path}`;
    const { status, body } = await this.request(url);
    const reply = isSchemaNode(body) ? body : {};
    if (status === 404 && NOT_FOUND_CODES.includes(reply.error_code)) return undefined;
    const { schema, schemaType = "AVRO" } = reply;
    const listed = reply.references ?? [];
    if (status !== 200 || typeof schema !== "string" || !hasAll(listed, "subject")) throw notRegistry(url, status);
    const references = listed.map(({ name, subject, version }) => ({
      name: String(name),
      description: `version ${version} of ${shown(String(subject))}`,
      // Old records may need a version that has since been soft-deleted.
      fetch: () => this.fromConfluent(`/subjects/${inPath(subject)}/versions/${inPath(version)}?deleted=true`),
    }));
    return { schemaType: String(schemaType), schema, references };
  }

  /** This API does not say what type a schema is of. Apicurio's converter writes Avro. */
  private async fromApicurio(path: string): Promise<RegisteredSchema | undefined> {
    const url = this.address.replace(APICURIO_COMPATIBLE, "/registry/v2") + path;
    const { status, body, text } = await this.request(url);
    if (status === 404 && isSchemaNode(body) && APICURIO_NOT_FOUND.test(String(body.name))) return undefined;
    const listed = status === 200 && (await this.request(`${url}/references`)).body;
    if (!hasAll(listed, "artifactId")) throw notRegistry(url, status);
    const references = listed.map(({ name, groupId, artifactId, version }) => ({
      name: String(name),
      description: `version ${version} of ${shown(String(artifactId))}`,
      fetch: () =>
        this.fromApicurio(
          `/groups/${inPath(groupId ?? "default")}/artifacts/${inPath(artifactId)}/versions/${inPath(version)}`,
        ),
    }));
    return { schemaType: "AVRO", schema: text, references };
  }

  private async request(url: string): Promise<{ status: number; text: string; body: unknown }> {
    const { status, text } = await this.exchange(url);
    if (status >= 500 || status === 408 || status === 429) throw this.outage(`it answers with HTTP ${status}`);
    if (status === 401 || status === 403) {
      throw new AlluviumError("config", `the schema registry at ${this.address} refuses access (HTTP ${status})`, {
        place: PLACE,
        hint: "Check its username and password, or its token.",
      });
    }
    try {
      return { status, text, body: JSON.parse(text) };
    } catch {
      return { status, text, body: undefined };
    }
  }

  private async exchange(url: string): Promise<{ status: number; text: string }> {
    const chunks: Uint8Array[] = [];
    let status: number;
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(url, { headers: this.headers, signal });
      status = response.status;
      let size = 0;
      for await (const chunk of response.body ?? []) {
        size += chunk.length;
        if (size > MAX_REPLY_BYTES) break;
        chunks.push(chunk);
      }
    } catch (error) {
      throw this.outage(causeOf(error));
    }
    return { status, text: Buffer.concat(chunks).toString() };
  }

  private outage(cause: string): AlluviumError {
    return new AlluviumError("transient", `the schema registry at ${this.address} is out of reach: ${cause}`, {
      place: PLACE,
      hint: "No record is rejected for this: reading goes on once it answers.",
    });
  }
}

/** Whether this is a list of references, each with a name, a version and that member. */
function hasAll(list: unknown, member: string): list is SchemaNode[] {
  const isWhole = (item: unknown): boolean =>
    isSchemaNode(item) && ["name", "version", member].every((name) => Object.hasOwn(item, name));
  return Array.isArray(list) && list.every(isWhole);
}

function inPath(step: unknown): string {
  return encodeURIComponent(String(step));
}

function notRegistry(url: string, status: number): AlluviumError {
  return new AlluviumError("config", `${url} does not answer as a schema registry (HTTP ${status})`, {
    place: `${PLACE}.url`,
    hint: url.includes("/schemas/guids/")
      ? "A record names its schema by GUID, which older registries cannot look up. Give the one that the producer uses."
      : "Give the root of the Confluent API. In Apicurio that is /apis/ccompat/v7, or v6 in its older releases.",
  });
}

/** `fetch` says only "fetch failed", and keeps the reason as the cause. */
function causeOf(error: unknown): string {
  const inner = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return inner instanceof Error && inner.message === "" && "code" in inner ? String(inner.code) : messageOf(inner);
}
