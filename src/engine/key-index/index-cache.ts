import { existsSync, readdirSync, rmSync } from "node:fs";
import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { messageOf } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { RuntimeSettings } from "../../model/settings.js";
import { KEY_INDEXES_SHARE } from "../../storage/cache-shares.js";
import { FileIndex } from "./file-index.js";
import { ABSENCES_BEFORE_DROPPING } from "./file-names.js";
import type { IndexShape } from "./index-format.js";

const FILTER_MEMORY_SHARE = 1 / 8;
const DIRECTORY_MEMORY_SHARE = 1 / 16;
/** A run of one batch should not pay for an index that it will never use. */
const SCANS_BEFORE_BUILDING = 2;

interface Slot {
  scans: number;
  absences: number;
  index?: FileIndex;
}

/**
 * The key indexes of one process, in the cache folder and within bounds on memory and disk. A scope is one table with
 * one choice of key. Whatever goes wrong here, the caller scans the data file instead.
 */
export class IndexCache {
  private readonly folder: string;
  private readonly scopes = new Map<string, Map<string, Slot>>();
  private readonly builds = pLimit(1);
  private filterBytes = 0;
  private directoryBytes = 0;

  constructor(
    private readonly settings: RuntimeSettings,
    private readonly logger: Logger,
  ) {
    this.folder = join(settings.cache.path, "keys");
  }

  /** Drops the indexes of a scope's files that have been left out of many searches in a row. */
  noteSearch(scope: string, names: ReadonlySet<string>): void {
    for (const [name, slot] of this.slotsOf(scope)) {
      slot.absences = names.has(name) ? 0 : slot.absences + 1;
      if (slot.absences >= ABSENCES_BEFORE_DROPPING) this.drop(scope, name);
    }
  }

  /** An index that is ready. Otherwise `build` may be called later, in the background, to write it at a path. */
  get(scope: string, name: string, shape: IndexShape, build: (path: string) => Promise<void>): FileIndex | undefined {
    const slots = this.slotsOf(scope);
    const slot = slots.get(name) ?? { scans: 0, absences: 0 };
    slots.set(name, slot);
    if (slot.index) return slot.index;
    const { memoryBytes } = this.settings;
    if (this.directoryBytes + shape.directoryBytes > memoryBytes * DIRECTORY_MEMORY_SHARE) return undefined;

    const path = this.pathOf(scope, name);
    if (!existsSync(path)) {
      if (++slot.scans === SCANS_BEFORE_BUILDING)
        void this.builds(() => (slots.get(name) === slot ? this.build(path, shape, build) : undefined));
      return undefined;
    }
    try {
      slot.index = FileIndex.open(
        path,
        shape,
        this.filterBytes + shape.filterBytes <= memoryBytes * FILTER_MEMORY_SHARE,
      );
      this.filterBytes += slot.index.filterBytes;
      this.directoryBytes += shape.directoryBytes;
    } catch (error) {
      this.distrust(scope, name, error);
    }
    return slot.index;
  }

  distrust(scope: string, name: string, error: unknown): void {
    this.logger.warn({ path: this.pathOf(scope, name) }, `a key index will be built again: ${messageOf(error)}`);
    this.drop(scope, name);
  }

  /** Waits for the builds that have been asked for. */
  finish(): Promise<void> {
    return this.builds(() => undefined);
  }

  private pathOf(scope: string, name: string): string {
    return join(this.folder, `${scope}-${name}`);
  }

  /** Starts from what earlier runs left, so that `noteSearch` clears that too. */
  private slotsOf(scope: string): Map<string, Slot> {
    let slots = this.scopes.get(scope);
    if (!slots) {
      const left = existsSync(this.folder)
        ? readdirSync(this.folder).filter((file) => file.startsWith(`${scope}-`))
        : [];
      slots = new Map(left.map((file) => [file.slice(scope.length + 1), { scans: 0, absences: 0 }]));
      this.scopes.set(scope, slots);
    }
    return slots;
  }

  private drop(scope: string, name: string): void {
    const slots = this.slotsOf(scope);
    const index = slots.get(name)?.index;
    this.filterBytes -= index?.filterBytes ?? 0;
    this.directoryBytes -= index?.shape.directoryBytes ?? 0;
    slots.delete(name);
    rmSync(this.pathOf(scope, name), { force: true });
  }

  private async build(path: string, shape: IndexShape, write: (path: string) => Promise<void>): Promise<void> {
    try {
      if (await this.makeRoom(shape.totalBytes)) await write(path);
      else this.logger.warn({}, "the cache has no room for a key index, so batches take longer. Raise cache.maxBytes.");
    } catch (error) {
      if (error instanceof Error && error.name === "AbortError") return;
      this.logger.warn({ path }, `a key index could not be built: ${messageOf(error)}`);
    }
  }

  /** Evicts the oldest indexes of tables that this process does not use. */
  private async makeRoom(bytes: number): Promise<boolean> {
    await mkdir(this.folder, { recursive: true });
    const files = await Promise.all(
      (await readdir(this.folder)).map(async (name) => {
        const { size = 0, mtimeMs = 0 } = (await stat(join(this.folder, name)).catch(() => undefined)) ?? {};
        return { name, size, mtimeMs };
      }),
    );
    let excess = files.reduce((sum, { size }) => sum + size, bytes) - this.settings.cache.maxBytes * KEY_INDEXES_SHARE;
    for (const { name, size } of files.sort((left, right) => left.mtimeMs - right.mtimeMs)) {
      if (excess <= 0) break;
      if (this.scopes.has(name.slice(0, name.indexOf("-")))) continue;
      await rm(join(this.folder, name), { force: true });
      excess -= size;
    }
    return excess <= 0;
  }
}
