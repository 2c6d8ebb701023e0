import type { RuntimeSettings } from "../model/settings.js";
import type { ObjectClient } from "./object-client.js";

/** A kind of remote store. */
export interface StoreScheme {
  readonly name: string;
  /** Other spellings, such as Hadoop's. An address that has one is rewritten to `name`. */
  readonly aliases: readonly string[];
  /** An address, for messages. */
  readonly example: string;
  /** An SDK takes long to load, so this imports it, and a run on local disk never does. */
  connect(settings: RuntimeSettings): Promise<ObjectClient>;
}

const SCHEMES: readonly StoreScheme[] = [
  {
    name: "s3",
    aliases: ["s3a", "s3n"],
    example: "s3://bucket/prefix",
    connect: async ({ s3 }) => new (await import("./s3/client.js")).S3ObjectClient(s3),
  },
];

export const LOCATION_HINT = `Use a folder or ${SCHEMES.map(({ example }) => example).join(" or ")}.`;

/** The scheme that an address starts with, in any spelling or case. Nothing, for a path or a scheme that we lack. */
export function storeSchemeOf(location: string): StoreScheme | undefined {
  const written = /^([^:/]+):\//.exec(location)?.[1]?.toLowerCase() ?? "";
  return SCHEMES.find(({ name, aliases }) => name === written || aliases.includes(written));
}

/** `s3a://a/b` becomes `s3://a/b`. Anything that is not a store's address stays as it is. */
export function withMainScheme(location: string): string {
  const scheme = storeSchemeOf(location);
  return scheme ? location.replace(/^[^:]+/, scheme.name) : location;
}
