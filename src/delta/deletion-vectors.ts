import { randomUUID } from "node:crypto";
import { crc32 } from "node:zlib";
import { LRUCache } from "lru-cache";
import { AlluviumError, messageOf } from "../model/errors.js";
import type { Store } from "../storage/store.js";
import { type DeletionVectorDescriptor, deletionVectorId } from "./actions.js";
import { damagedFile } from "./damage.js";
import { storePathOf } from "./paths.js";
import { RowSet } from "./row-set.js";
import { decodeZ85, encodeZ85 } from "./z85.js";

/** delta-rs's full vacuum deletes live vectors in the table's root, but leaves this folder alone. */
export const DELETION_VECTOR_FOLDER = "_dv";

const FILE_FORMAT = 1;
const PORTABLE_MAGIC = 1681511377;
/** The magic number, the count of 32-bit bitmaps, and the first one's high bits. */
const HEADER_BYTES = 16;
const ENCODED_UUID_LENGTH = 20;
const CACHE_BYTES = 64 * 1024 * 1024;

interface MaskedFile {
  readonly path: string;
  readonly deletionVector?: DeletionVectorDescriptor;
}

/** All the rows of a data file that are masked, not only the new ones. */
export interface DeletedRows {
  /** The data file's path, as the log has it. */
  readonly path: string;
  readonly rows: RowSet;
}

/** The store path of the file that holds a vector; nothing for an inline one. */
export function deletionVectorPath({ storageType, pathOrInlineDv }: DeletionVectorDescriptor): string | undefined {
  if (storageType === "i") return undefined;
  if (storageType === "p") return storePathOf({ path: pathOrInlineDv });
  const hex = decodeZ85(pathOrInlineDv.slice(-ENCODED_UUID_LENGTH))?.toString("hex");
  if (storageType !== "u" || hex?.length !== 32) {
    throw new AlluviumError(
      "damaged",
      `the log names a deletion vector as '${storageType}${pathOrInlineDv}', which is no path`,
    );
  }
  const folder = pathOrInlineDv.slice(0, -ENCODED_UUID_LENGTH);
  return `${folder && `${folder}/`}deletion_vector_${hex.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}.bin`;
}

export function isDeletionVectorFile(path: string): boolean {
  return /(^|\/)deletion_vector_[\da-f-]{36}\.bin$/.test(path);
}

function decodeRows(data: Buffer): RowSet {
  if (data.readUInt32LE(0) !== PORTABLE_MAGIC) throw new Error("its magic number is wrong");
  const bitmaps = data.readBigUInt64LE(4);
  if (bitmaps === 0n) return RowSet.EMPTY;
  if (bitmaps > 1n || data.readUInt32LE(12) !== 0) throw new Error("it masks a row past 2^32, the limit for one file");
  return RowSet.deserialize(data.subarray(HEADER_BYTES));
}

/** The size, the data and its checksum. */
function encodeEntry(rows: RowSet): Buffer {
  const size = HEADER_BYTES + rows.bytes.length;
  const entry = Buffer.alloc(4 + size + 4);
  entry.writeUInt32BE(size, 0);
  entry.writeUInt32LE(PORTABLE_MAGIC, 4);
  entry.writeBigUInt64LE(1n, 8);
  entry.set(rows.bytes, 4 + HEADER_BYTES);
  entry.writeUInt32BE(crc32(entry.subarray(4, 4 + size)), 4 + size);
  return entry;
}

/** Reads and writes one table's deletion vectors, and keeps each data file's latest in memory. */
export class DeletionVectors {
  /** By data file. */
  readonly #cache = new LRUCache<string, { readonly id: string; readonly rows: RowSet }>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ rows }) => HEADER_BYTES + rows.bytes.length,
  });

  constructor(private readonly store: Store) {}

  async load({ path, deletionVector }: MaskedFile): Promise<RowSet> {
    if (!deletionVector) return RowSet.EMPTY;
    const id = deletionVectorId(deletionVector);
    const cached = this.#cache.get(path);
    if (cached?.id === id) return cached.rows;
    const rows = await this.#read(path, deletionVector);
    this.#cache.set(path, { id, rows });
    return rows;
  }

  /** Those of some positions in a file that are not masked, ascending. */
  async liveAmong(file: MaskedFile, positions: Uint32Array): Promise<Uint32Array> {
    return RowSet.of(positions)
      .without(await this.load(file))
      .toArray();
  }

  /** Writes the masks as one file, and gives a descriptor for each. */
  async write(masks: readonly DeletedRows[]): Promise<DeletionVectorDescriptor[]> {
    if (masks.length === 0) return [];
    const uuid = randomUUID();
    const pathOrInlineDv = DELETION_VECTOR_FOLDER + encodeZ85(Buffer.from(uuid.replaceAll("-", ""), "hex"));
    const parts: Buffer[] = [Buffer.of(FILE_FORMAT)];
    let offset = 1;
    const descriptors = masks.map(({ path, rows }) => {
      const entry = encodeEntry(rows);
      const descriptor = {
        storageType: "u",
        pathOrInlineDv,
        offset,
        sizeInBytes: entry.length - 8,
        cardinality: rows.size,
      } as const;
      parts.push(entry);
      offset += entry.length;
      this.#cache.set(path, { id: deletionVectorId(descriptor), rows });
      return descriptor;
    });
    await this.store.put(`${DELETION_VECTOR_FOLDER}/deletion_vector_${uuid}.bin`, Buffer.concat(parts));
    return descriptors;
  }

  /** Frees what is held for a data file that has left the table. */
  forget(path: string): void {
    this.#cache.delete(path);
  }

  async #read(dataPath: string, vector: DeletionVectorDescriptor): Promise<RowSet> {
    const path = deletionVectorPath(vector);
    const data = path === undefined ? decodeZ85(vector.pathOrInlineDv) : await this.#readEntry(path, vector);
    try {
      if (!data) throw new Error("it is not Z85 text");
      const rows = decodeRows(data.subarray(0, vector.sizeInBytes));
      if (rows.size !== vector.cardinality)
        throw new Error(`it has ${rows.size} rows, and the log says ${vector.cardinality}`);
      return rows;
    } catch (cause) {
      const reason = `the deletion vector cannot be read: ${messageOf(cause)}`;
      throw damagedFile(this.store, path ?? storePathOf({ path: dataPath }), reason, { cause });
    }
  }

  async #readEntry(path: string, { offset = 1, sizeInBytes }: DeletionVectorDescriptor): Promise<Buffer> {
    const length = 4 + sizeInBytes + 4;
    const entry = await this.store.read(path, { offset, length });
    if (!entry) throw damagedFile(this.store, path, "the deletion vector file is missing");
    if (entry.length < length || entry.readUInt32BE(0) !== sizeInBytes) {
      throw damagedFile(
        this.store,
        path,
        `the deletion vector at byte ${offset} is cut off, or not of the size in the log`,
        {
          errorClass: "DELTA_DELETION_VECTOR_SIZE_MISMATCH",
        },
      );
    }
    const data = entry.subarray(4, -4);
    if (crc32(data) !== entry.readUInt32BE(length - 4)) {
      throw damagedFile(this.store, path, `the deletion vector at byte ${offset} has a wrong checksum`, {
        errorClass: "DELTA_DELETION_VECTOR_CHECKSUM_MISMATCH",
      });
    }
    return data;
  }
}
