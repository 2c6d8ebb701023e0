export interface StoredFile {
  /** From the store's root, with `/` between folders. */
  readonly path: string;
  readonly size: number;
  readonly modifiedMs: number;
}

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

export interface ListOptions {
  readonly recursive?: boolean;
  /** Only paths that sort after this one. */
  readonly startAfter?: string;
  /** Leaves out a folder directly under the listed one, without reading it. */
  readonly skipFolder?: (name: string) => boolean;
}

export interface CheckedOutFiles {
  /** In the order asked for. Read them, never change them. */
  readonly localPaths: readonly string[];
  release(): void;
}

/**
 * The files under one location. Paths are plain text, not URI-encoded, and start at that location; only `read`, `stat`
 * and `checkOut` also take a whole location of the same kind, as a cloned table's log holds.
 *
 * Every write is atomic and durable. A store out of reach throws kind `transient`, after which a write may or may not
 * have landed; a refusal throws kind `storage`.
 */
export interface Store {
  readonly location: string;
  /** A range that runs past the end gives the bytes that exist. */
  read(path: string, range?: ByteRange): Promise<Buffer | undefined>;
  stat(path: string): Promise<StoredFile | undefined>;
  /** Of racing callers at most one sees "created". After a retry, "exists" may be the caller's own write. */
  createIfAbsent(path: string, body: Uint8Array): Promise<"created" | "exists">;
  put(path: string, body: Uint8Array): Promise<void>;
  /** The files in a folder (`""` is the root), in order of their paths. */
  list(folder: string, options?: ListOptions): AsyncIterable<StoredFile>;
  /** A file that is already gone is no error. */
  remove(paths: readonly string[]): Promise<void>;
  /** Local files with the content of these never-changing files, until released. A missing one is kind `damaged`. */
  checkOut(paths: readonly string[]): Promise<CheckedOutFiles>;
  /** A local path, in a folder that exists, at which to write what `publish` will store as `path`. */
  stagingPath(path: string): Promise<string>;
  /** Stores the finished file at `stagingPath`, and takes it over. Checking it out afterwards downloads nothing. */
  publish(localPath: string, path: string): Promise<void>;
  /** The table here was replaced, so a path may now hold other content than a cached copy. */
  distrustCache(): void;
}
