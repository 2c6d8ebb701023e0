import { createHash } from "node:crypto";
import { withMainScheme } from "../storage/schemes.js";
import type { PartitionValues } from "./actions.js";
import { physicalName } from "./column-mapping.js";
import { partitionFields, type TableDefinition } from "./definition.js";
import { partitionValueOf } from "./partition-values.js";

export const CHANGE_DATA_FOLDER = "_change_data";

/** File systems take 255 bytes for a name, and S3 1,024 for a whole key. */
const MAX_FOLDER_BYTES = 240;
const MAX_PARTITION_PATH_BYTES = 600;

function decode(uri: string): string {
  return uri.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

/** The path to hand to a store: decoded once, and whole (`/a/b`, `s3://a/b`) where the log's path is absolute. */
export function storePathOf({ path }: { readonly path: string }): string {
  const plain = path.includes(":") ? withMainScheme(path.replace(/^file:(\/\/[^/]*)?(?=\/)/, "")) : path;
  return plain.includes("%") ? decode(plain) : plain;
}

/** The path to put in an action, for a file inside the table. */
export function logPathOf(storePath: string): string {
  return storePath.split("/").map(encodeURIComponent).join("/").replaceAll("%3D", "=");
}

export function escapeAsHive(text: string): string {
  return text.replace(
    /[^ -~\u0080-\uffff]|["#%'*/:=?\\{[\]^]/g,
    (character) => `%${Buffer.from(character).toString("hex").toUpperCase()}`,
  );
}

/**
 * The folder for a partition's files, ending in `/`, or empty. Only `partitionValues` count to a reader, so a partition
 * whose folder would be too long or hidden is given a short one instead.
 */
export function partitionFolder(definition: TableDefinition, partitionValues: PartitionValues): string {
  const folders = partitionFields(definition).map((column) => {
    const value = partitionValueOf(definition, { partitionValues }, column);
    return `${escapeAsHive(physicalName(definition, column))}=${value === null ? "__HIVE_DEFAULT_PARTITION__" : escapeAsHive(value)}/`;
  });
  const path = folders.join("");
  const fits =
    Buffer.byteLength(path) <= MAX_PARTITION_PATH_BYTES &&
    folders.every((folder) => Buffer.byteLength(folder) <= MAX_FOLDER_BYTES && !folder.startsWith("."));
  return fits ? path : `${createHash("sha256").update(path).digest("hex").slice(0, 16)}/`;
}
