import type { RuntimeSettings } from "../model/settings.js";
import { CONTAINER_AT_ACCOUNT } from "./azure/address.js";
import { bucketAndKey } from "./location.js";
import type { ObjectClient } from "./object-client.js";
import type { CredentialVendor } from "./vended-credentials.js";

/** A kind of remote store. */
export interface StoreScheme {
  readonly name: string;
  /** Other spellings, such as Hadoop's. An address that has one is rewritten to `name`. */
  readonly aliases: readonly string[];
  /** What may stand between `://` and the path. */
  readonly bucket: RegExp;
  /** An address, for messages. */
  readonly example: string;
  /** An SDK takes long to load, so this imports it, and a run on local disk never does. */
  connect(settings: RuntimeSettings, vendor?: CredentialVendor): Promise<ObjectClient>;
}

const PLAIN_NAME = /^[\w.-]+$/;

const connectToAzure: StoreScheme["connect"] = async ({ azure = {} }, vendor) =>
  new (await import("./azure/client.js")).AzureObjectClient(azure, vendor);

const SCHEMES: readonly StoreScheme[] = [
  {
    name: "s3",
    aliases: ["s3a", "s3n"],
    bucket: PLAIN_NAME,
    example: "s3://bucket/prefix",
    connect: async ({ s3 }, vendor) => new (await import("./s3/client.js")).S3ObjectClient(s3, vendor),
  },
  { name: "az", aliases: [], bucket: PLAIN_NAME, example: "az://container/prefix", connect: connectToAzure },
  {
    name: "abfss",
    aliases: ["abfs"],
    bucket: CONTAINER_AT_ACCOUNT,
    example: "abfss://container@account.dfs.core.windows.net/prefix",
    connect: connectToAzure,
  },
  {
    name: "gs",
    aliases: [],
    bucket: PLAIN_NAME,
    example: "gs://bucket/prefix",
    connect: async ({ gcs = {} }, vendor) => new (await import("./gcs/client.js")).GcsObjectClient(gcs, vendor),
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

/** Azure's portal gives addresses that end in a signature. They are refused, since addresses are logged. */
export function holdsSas(address: string): boolean {
  return /[?&]sig=/.test(address);
}

export function isStoreAddress(address: string): boolean {
  return storeSchemeOf(address)?.bucket.test(bucketAndKey(address).bucket) === true && !holdsSas(address);
}
