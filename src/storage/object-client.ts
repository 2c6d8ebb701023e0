import type { ByteRange, ListOptions, StoredFile } from "./store.js";

/**
 * All that a remote store must offer; `CachedStore` adds the rest. An address is whole, such as `s3://bucket/key`, and
 * a tag changes whenever an object's content does. Results and failures mean what `Store` says.
 */
export interface ObjectClient {
  read(address: string, range?: ByteRange): Promise<Buffer | undefined>;
  head(address: string): Promise<(Omit<StoredFile, "path"> & { readonly tag: string | undefined }) | undefined>;
  put(address: string, body: Uint8Array): Promise<unknown>;
  putIfAbsent(address: string, body: Uint8Array): Promise<"created" | "exists">;
  /** `root` ends in `/`. The folder, the options and the paths found all start there. */
  list(root: string, folder: string, options: ListOptions): AsyncIterable<StoredFile>;
  /** The addresses are in one bucket. */
  remove(addresses: readonly string[]): Promise<void>;
  /** These two give the object's tag. */
  download(address: string, localPath: string): Promise<string | undefined>;
  upload(localPath: string, address: string): Promise<string | undefined>;
}
