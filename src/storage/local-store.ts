import {
  closeSync,
  type Dirent,
  fsync,
  linkSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { opendir, readFile, stat, unlink } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { AlluviumError, invariant } from "../model/errors.js";
import { codeOf, missingFile, onDisk, unlessMissing } from "./disk-errors.js";
import { isRemote } from "./location.js";
import type { ByteRange, CheckedOutFiles, ListOptions, Store, StoredFile } from "./store.js";
import { temporaryNameFor } from "./temporary-files.js";

const STATS_AT_ONCE = 64;

const sync = promisify(fsync);

async function withFile<T>(path: string, flags: string, work: (file: number) => Promise<T>): Promise<T> {
  const file = openSync(path, flags);
  try {
    return await work(file);
  } finally {
    closeSync(file);
  }
}

function flush(path: string): Promise<void> {
  return withFile(path, "r", sync);
}

/** A new folder is durable only once the folder that holds it is flushed. */
async function makeFolder(folder: string): Promise<void> {
  const firstMade = mkdirSync(folder, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = folder; made.length >= firstMade.length; made = dirname(made)) await flush(dirname(made));
}

function readRange(path: string, { offset, length }: ByteRange): Promise<Buffer> {
  return withFile(path, "r", async (file) => {
    const buffer = Buffer.allocUnsafe(length);
    return buffer.subarray(0, readSync(file, buffer, 0, length, offset));
  });
}

/**
 * A folder on a file system with hard links. A commit makes some fifty calls that the kernel's cache answers, and a trip
 * through the thread pool costs several times as much as any of them. So those are synchronous.
 */
export class LocalStore implements Store {
  readonly location: string;

  constructor(folder: string) {
    this.location = resolve(folder);
  }

  async read(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    const full = this.#resolve(path);
    return onDisk("read", full, () => unlessMissing(range ? readRange(full, range) : readFile(full)));
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const full = this.#resolve(path);
    const stats = await onDisk("read", full, () => unlessMissing(stat(full)));
    return stats?.isFile() ? { path, size: stats.size, modifiedMs: Math.floor(stats.mtimeMs) } : undefined;
  }

  /** `link` refuses to overwrite, where `rename` would not, and an exclusive `open` would show half a file. */
  createIfAbsent(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    return this.#write(path, body, (temporary, full) => {
      try {
        linkSync(temporary, full);
        return "created";
      } catch (error) {
        if (codeOf(error) === "EEXIST") return "exists";
        throw error;
      }
    });
  }

  put(path: string, body: Uint8Array): Promise<void> {
    return this.#write(path, body, renameSync);
  }

  async *list(folder: string, options: ListOptions = {}): AsyncGenerator<StoredFile> {
    const { recursive = false, startAfter = "", skipFolder } = options;
    const prefix = folder === "" ? "" : `${folder}/`;
    const pathOf = (entry: Dirent): string => `${prefix}${entry.name}${entry.isDirectory() ? "/" : ""}`;
    const wanted = (entry: Dirent, path: string): boolean =>
      entry.isDirectory()
        ? recursive && !skipFolder?.(entry.name) && (path > startAfter || startAfter.startsWith(path))
        : path > startAfter;
    const full = this.#resolve(folder);
    const paths: string[] = [];
    await onDisk("list", full, async () => {
      for await (const entry of (await unlessMissing(opendir(full, { bufferSize: 1024 }))) ?? []) {
        const path = pathOf(entry);
        if (wanted(entry, path)) paths.push(path);
      }
    });
    paths.sort();
    // A page at a time, and not a pool: a log may have millions of files, and its reader may want only the first.
    for (let start = 0; start < paths.length; start += STATS_AT_ONCE) {
      const some = paths.slice(start, start + STATS_AT_ONCE);
      const files = await Promise.all(some.map((path) => (path.endsWith("/") ? path : this.stat(path))));
      for (const file of files) {
        if (typeof file === "string") yield* this.list(file.slice(0, -1), { recursive, startAfter });
        else if (file) yield file;
      }
    }
  }

  async remove(paths: readonly string[]): Promise<void> {
    for (const path of paths) {
      const full = this.#resolve(path);
      await onDisk("delete", full, () => unlessMissing(unlink(full)));
    }
  }

  async checkOut(paths: readonly string[]): Promise<CheckedOutFiles> {
    const localPaths = paths.map((path) => this.#resolve(path));
    const missing = await onDisk("read", this.location, async () =>
      localPaths.find((path) => !statSync(path, { throwIfNoEntry: false })),
    );
    if (missing !== undefined) throw missingFile(missing);
    return { localPaths, release: () => undefined };
  }

  /** No reader looks at a data file before a commit names it, so it is written in place. VACUUM finds what a crash leaves. */
  async stagingPath(path: string): Promise<string> {
    const full = this.#resolve(path);
    await onDisk("write", full, () => makeFolder(dirname(full)));
    return full;
  }

  async publish(localPath: string, path: string): Promise<void> {
    const full = this.#resolve(path);
    invariant(localPath === full, `${path} was written at its staging path`);
    await onDisk("write", full, () => Promise.all([flush(full), flush(dirname(full))]));
  }

  distrustCache(): void {
    // Files are read where they are, so there is no copy to go stale.
  }

  #resolve(path: string): string {
    if (!isRemote(path)) return resolve(this.location, path);
    throw new AlluviumError("unsupported", `a table on local disk cannot use the remote file ${path}`, {
      place: this.location,
    });
  }

  async #write<T>(path: string, body: Uint8Array, place: (temporary: string, full: string) => T): Promise<T> {
    const full = this.#resolve(path);
    const folder = dirname(full);
    const temporary = join(folder, temporaryNameFor(basename(full)));
    return onDisk("write", full, async () => {
      await makeFolder(folder);
      try {
        await withFile(temporary, "wx", (file) => {
          writeFileSync(file, body);
          return sync(file);
        });
        const outcome = place(temporary, full);
        await flush(folder);
        return outcome;
      } finally {
        rmSync(temporary, { force: true });
      }
    });
  }
}
