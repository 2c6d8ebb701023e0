import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { itemAt } from "../model/errors.js";
import { LocalStore } from "./local-store.js";
import { isWholeLocation } from "./location.js";
import type { ByteRange, CheckedOutFiles, ListOptions, Store, StoredFile } from "./store.js";
import type { Stores } from "./stores.js";

const COMMIT = /^_delta_log\/\d+\.json$/;

export interface DryRunStores extends Stores {
  discard(): Promise<void>;
}

/** Stores that read the real ones but write to a temporary folder, so that a dry run takes the real run's every step. */
export async function dryRunStores(real: Stores): Promise<DryRunStores> {
  const folder = await mkdtemp(join(tmpdir(), "alluvium-dry-run-"));
  const opened = new Map<string, Store>();
  return {
    async open(location: string): Promise<Store> {
      const beneath = await real.open(location);
      const store = opened.get(location) ?? new Overlay(new LocalStore(join(folder, String(opened.size))), beneath);
      opened.set(location, store);
      return store;
    },
    discard: () => rm(folder, { recursive: true, force: true }),
  };
}

class Overlay implements Store {
  readonly location: string;
  /** The dry run's first commit. Real log entries from there on tell another history, and are hidden. */
  private forkedAt: string | undefined;

  constructor(
    private readonly top: Store,
    private readonly beneath: Store,
  ) {
    this.location = beneath.location;
  }

  async read(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    return (await this.holderOf(path)).read(path, range);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    return (await this.holderOf(path)).stat(path);
  }

  async createIfAbsent(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    if (!this.isHidden(path) && (await this.beneath.stat(path))) return "exists";
    if (COMMIT.test(path)) this.forkedAt ??= path.replace(".json", "");
    return this.top.createIfAbsent(path, body);
  }

  put(path: string, body: Uint8Array): Promise<void> {
    return this.top.put(path, body);
  }

  async *list(folder: string, options?: ListOptions): AsyncIterable<StoredFile> {
    const files = new Map<string, StoredFile>();
    for (const store of [this.beneath, this.top]) {
      for await (const file of store.list(folder, options))
        if (store === this.top || !this.isHidden(file.path)) files.set(file.path, file);
    }
    yield* [...files.values()].sort((left, right) => (left.path < right.path ? -1 : 1));
  }

  remove(paths: readonly string[]): Promise<void> {
    return this.top.remove(paths);
  }

  async checkOut(paths: readonly string[]): Promise<CheckedOutFiles> {
    const each = await Promise.all(paths.map(async (path) => (await this.holderOf(path)).checkOut([path])));
    return {
      localPaths: each.map(({ localPaths }) => itemAt(localPaths, 0)),
      release(): void {
        for (const files of each) files.release();
      },
    };
  }

  stagingPath(path: string): Promise<string> {
    return this.top.stagingPath(path);
  }

  publish(localPath: string, path: string): Promise<void> {
    return this.top.publish(localPath, path);
  }

  distrustCache(): void {
    this.beneath.distrustCache();
  }

  private async holderOf(path: string): Promise<Store> {
    if (isWholeLocation(path)) return this.beneath;
    return this.isHidden(path) || (await this.top.stat(path)) ? this.top : this.beneath;
  }

  private isHidden(path: string): boolean {
    return this.forkedAt !== undefined && /^_delta_log\/(\d|_last)/.test(path) && path >= this.forkedAt;
  }
}
