import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { AlluviumError, hasKind } from "../model/errors.js";
import type { FileCache } from "./file-cache.js";
import { isWholeLocation } from "./location.js";
import type { ObjectClient } from "./object-client.js";
import type { ByteRange, CheckedOutFiles, ListOptions, Store, StoredFile } from "./store.js";

/** A prefix in a bucket of any remote store, with local copies of the files that the engine reads. */
export class CachedStore implements Store {
  constructor(
    readonly location: string,
    private readonly client: ObjectClient,
    private readonly cache: FileCache,
    /** By bucket, for the whole process: the test that it honours conditional writes, once that has begun. */
    private readonly probes: Map<string, Promise<void>>,
  ) {}

  read(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.client.read(this.#addressOf(path), range);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const head = await this.client.head(this.#addressOf(path));
    return head && { path, size: head.size, modifiedMs: head.modifiedMs };
  }

  async createIfAbsent(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    await this.#probeOnce();
    return this.client.putIfAbsent(this.#addressOf(path), body);
  }

  async put(path: string, body: Uint8Array): Promise<void> {
    await this.#probeOnce();
    await this.cache.forget(this.#addressOf(path));
    await this.client.put(this.#addressOf(path), body);
  }

  list(folder: string, options: ListOptions = {}): AsyncIterable<StoredFile> {
    return this.client.list(`${this.location}/`, folder, options);
  }

  async remove(paths: readonly string[]): Promise<void> {
    const addresses = paths.map(this.#addressOf);
    for (const address of addresses) await this.cache.forget(address);
    await this.client.remove(addresses);
  }

  checkOut(paths: readonly string[]): Promise<CheckedOutFiles> {
    return this.cache.checkOut(paths.map(this.#addressOf), this.client);
  }

  stagingPath(): Promise<string> {
    return this.cache.stagingPath();
  }

  async publish(localPath: string, path: string): Promise<void> {
    const address = this.#addressOf(path);
    try {
      await this.#probeOnce();
      await this.cache.keep(address, await this.client.upload(localPath, address), localPath);
    } finally {
      await rm(localPath, { force: true });
    }
  }

  distrustCache(): void {
    this.cache.distrust(`${this.location}/`);
  }

  readonly #addressOf = (path: string): string => (isWholeLocation(path) ? path : `${this.location}/${path}`);

  /** Before the first write to a bucket. A store that ignored the condition would let one commit overwrite another. */
  #probeOnce(): Promise<void> {
    const bucket = this.location.split("/", 3).join("/");
    const probe =
      this.probes.get(bucket) ??
      this.#probe().catch((error: unknown) => {
        if (!hasKind(error, "unsupported")) this.probes.delete(bucket);
        throw error;
      });
    this.probes.set(bucket, probe);
    return probe;
  }

  async #probe(): Promise<void> {
    const address = this.#addressOf(`.probe-${randomUUID()}`);
    await this.client.putIfAbsent(address, Buffer.from("first"));
    const second = await this.client.putIfAbsent(address, Buffer.from("second"));
    // Credentials that may not delete can still ingest, and leave only this small hidden file.
    await this.client.remove([address]).catch(() => undefined);
    if (second === "exists") return;
    const reason =
      "the store ignores a write's condition (If-None-Match or ifGenerationMatch), so commits could overwrite each other";
    const hint = "Use a store, or a release of it, that has conditional writes. Nothing was written to the table.";
    throw new AlluviumError("unsupported", reason, { place: this.location, hint });
  }
}
