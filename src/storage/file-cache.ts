import { createHash, randomUUID } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { mkdir, readdir, rename, rm, stat } from "node:fs/promises";
import { uptime } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { onDisk } from "./disk-errors.js";
import type { ObjectClient } from "./object-client.js";
import { claimFolder, removeUntouched, TOUCH_EVERY_MS, touchFolder } from "./process-folders.js";
import type { CheckedOutFiles } from "./store.js";

interface Copy {
  /** Digests of the address and of the tag. */
  readonly name: string;
  readonly size: number;
  /** The address, once the copy is known to match what is stored there. */
  confirmedAt: string | undefined;
}

const DOWNLOADS_AT_ONCE = 8;
const STAGED_PREFIX = "staged-";

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

/**
 * Local copies of remote files, least recently used out first. Files that are checked out stay, even past the bound.
 * A copy left by an earlier process, or from before its table was replaced, is checked against the store before use.
 */
export class FileCache {
  /** By the digest of the address, least recently used first. */
  readonly #copies = new Map<string, Copy>();
  readonly #pins = new Map<string, number>();
  readonly #fetching = new Map<string, Promise<string>>();
  #bytes = 0;

  private constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
  ) {
    setInterval(() => void this.#tidy(), TOUCH_EVERY_MS).unref();
  }

  static open(parent: string, maxBytes: number): Promise<FileCache> {
    return onDisk("use the cache folder", parent, async () => {
      const cache = new FileCache(await claimFolder(parent), maxBytes);
      await cache.#inherit();
      return cache;
    });
  }

  /** Where to write a file that `keep` will take in. */
  async stagingPath(): Promise<string> {
    await onDisk("use the cache folder", this.folder, () => mkdir(this.folder, { recursive: true }));
    return join(this.folder, STAGED_PREFIX + randomUUID());
  }

  /** Takes over a staged file that equals the one stored at an address. With no tag, no later process will trust it. */
  keep(address: string, tag: string | undefined, localPath: string): Promise<string> {
    const key = digest(address);
    const name = `${key}-${digest(tag ?? randomUUID())}`;
    const path = join(this.folder, name);
    return onDisk("write to the cache", path, async () => {
      this.#drop(key);
      const { size } = await stat(localPath);
      await rename(localPath, path);
      this.#add(key, { name, size, confirmedAt: address });
      this.#evict();
      return path;
    });
  }

  async checkOut(addresses: readonly string[], client: ObjectClient): Promise<CheckedOutFiles> {
    let pinned = addresses.map(digest);
    for (const key of pinned) this.#pins.set(key, (this.#pins.get(key) ?? 0) + 1);
    const release = (): void => {
      for (const key of pinned) {
        const left = (this.#pins.get(key) ?? 1) - 1;
        if (left > 0) this.#pins.set(key, left);
        else this.#pins.delete(key);
      }
      pinned = [];
      this.#evict();
    };
    const downloads = pLimit(DOWNLOADS_AT_ONCE);
    try {
      return { localPaths: await downloads.map(addresses, (address) => this.#localPath(address, client)), release };
    } catch (error) {
      downloads.clearQueue();
      release();
      throw error;
    }
  }

  distrust(addressPrefix: string): void {
    for (const copy of this.#copies.values()) {
      if (copy.confirmedAt?.startsWith(addressPrefix)) copy.confirmedAt = undefined;
    }
  }

  async forget(address: string): Promise<void> {
    const key = digest(address);
    const copy = this.#copies.get(key);
    if (copy) copy.confirmedAt = undefined;
    if (!this.#pins.has(key)) await onDisk("write to the cache", this.folder, async () => this.#drop(key));
  }

  #localPath(address: string, client: ObjectClient): Promise<string> {
    const fetching =
      this.#fetching.get(address) ?? this.#fetch(address, client).finally(() => this.#fetching.delete(address));
    this.#fetching.set(address, fetching);
    return fetching;
  }

  async #fetch(address: string, client: ObjectClient): Promise<string> {
    const key = digest(address);
    const copy = this.#copies.get(key);
    if (copy && existsSync(join(this.folder, copy.name))) {
      if (copy.confirmedAt || copy.name === `${key}-${digest((await client.head(address))?.tag ?? "missing")}`) {
        this.#add(key, { ...copy, confirmedAt: address });
        return join(this.folder, copy.name);
      }
    }
    const staged = await this.stagingPath();
    try {
      return await this.keep(address, await client.download(address, staged), staged);
    } finally {
      await rm(staged, { force: true });
    }
  }

  #add(key: string, copy: Copy): void {
    this.#bytes += copy.size - (this.#copies.get(key)?.size ?? 0);
    this.#copies.delete(key);
    this.#copies.set(key, copy);
  }

  /** The file goes at once: later, its name might already belong to a new download. */
  #drop(key: string): void {
    const copy = this.#copies.get(key);
    if (!copy) return;
    this.#copies.delete(key);
    this.#bytes -= copy.size;
    rmSync(join(this.folder, copy.name), { force: true });
  }

  #evict(): void {
    for (const key of this.#copies.keys()) {
      if (this.#bytes <= this.maxBytes) return;
      if (!this.#pins.has(key)) this.#drop(key);
    }
  }

  /** Copies are never flushed, so those from before the machine last started may not be whole. */
  async #inherit(): Promise<void> {
    const bootedAt = Date.now() - uptime() * 1000;
    const found: (Copy & { readonly modifiedMs: number })[] = [];
    for (const name of await readdir(this.folder)) {
      const path = join(this.folder, name);
      const { size, mtimeMs } = await stat(path);
      if (name.startsWith(STAGED_PREFIX) || mtimeMs < bootedAt) await rm(path, { force: true });
      else found.push({ name, size, confirmedAt: undefined, modifiedMs: mtimeMs });
    }
    for (const copy of found.sort((left, right) => left.modifiedMs - right.modifiedMs))
      this.#add(copy.name.split("-")[0] ?? "", copy);
    this.#evict();
  }

  /** Shows that the folder is in use, and clears what failed writes left in it. */
  async #tidy(): Promise<void> {
    await touchFolder(this.folder);
    await removeUntouched(this.folder, STAGED_PREFIX);
  }
}
