import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { open, readFile, rm, stat } from "node:fs/promises";
import {
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListObjectsV2Command,
  PutObjectCommand,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { AlluviumError, hasKind } from "../../model/errors.js";
import { missingFile, onDisk } from "../disk-errors.js";
import type { Origin } from "../file-cache.js";
import { isWholeLocation } from "../location.js";
import type { ByteRange, CheckedOutFiles, ListOptions, Store, StoredFile } from "../store.js";
import type { S3Connection } from "./connection.js";
import { isMissingKey, statusOf } from "./errors.js";

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const KEYS_PER_DELETE = 1000;

function objectAt(address: string): { readonly Bucket: string; readonly Key: string } {
  const [, Bucket, Key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(address) ?? [];
  if (Bucket !== undefined) return { Bucket, Key };
  throw new AlluviumError("unsupported", "a table on S3 can only use files at s3://bucket/key", { place: address });
}

/** S3 keeps whole seconds. Some stores list finer times than they give for one file, and the two must agree. */
function timeOf(lastModified: Date | undefined): number {
  return Math.floor((lastModified?.getTime() ?? 0) / 1000) * 1000;
}

function unlessMissingKey(error: unknown): undefined {
  if (isMissingKey(error)) return undefined;
  throw error;
}

/** A prefix in a bucket of S3, or of a compatible store that honours `If-None-Match` on a PUT. */
export class S3Store implements Store, Origin {
  readonly location: string;
  readonly #connection: S3Connection;

  constructor(location: string, connection: S3Connection) {
    this.location = location;
    this.#connection = connection;
  }

  read(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    const address = this.#addressOf(path);
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    return this.#connection.request("read", address, async (client) => {
      try {
        const { Body } = await client.send(new GetObjectCommand({ ...objectAt(address), Range }));
        const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
        return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      } catch (error) {
        return statusOf(error) === 416 ? Buffer.alloc(0) : unlessMissingKey(error);
      }
    });
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const head = await this.#head(this.#addressOf(path));
    return head && { path, size: head.ContentLength ?? 0, modifiedMs: timeOf(head.LastModified) };
  }

  async createIfAbsent(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    await this.#probed();
    return this.#putIfAbsent(path, body);
  }

  async put(path: string, body: Uint8Array): Promise<void> {
    await this.#probed();
    const address = this.#addressOf(path);
    await this.#connection.cache.forget(address);
    await this.#put(address, body);
  }

  async *list(
    folder: string,
    { recursive = false, startAfter, skipFolder }: ListOptions = {},
  ): AsyncGenerator<StoredFile> {
    const address = this.#addressOf(folder && `${folder}/`);
    const { Bucket, Key: Prefix } = objectAt(address);
    const root = objectAt(this.#addressOf("")).Key;
    const skipped = (key: string): string | undefined => {
      const [name = "", rest] = key.slice(Prefix.length).split("/", 2);
      return rest !== undefined && skipFolder?.(name) ? `${Prefix}${name}/` : undefined;
    };
    let position: { StartAfter?: string; ContinuationToken?: string } = startAfter
      ? { StartAfter: root + startAfter }
      : {};
    for (;;) {
      const command = new ListObjectsV2Command({ Bucket, Prefix, Delimiter: recursive ? undefined : "/", ...position });
      const page = await this.#connection.request("list", address, (client) => client.send(command));
      for (const { Key = "", Size = 0, LastModified } of page.Contents ?? []) {
        // Hadoop marks a folder with an empty object.
        if (!Key.endsWith("/") && !skipped(Key))
          yield { path: Key.slice(root.length), size: Size, modifiedMs: timeOf(LastModified) };
      }
      if (!page.IsTruncated) return;
      const inside = skipped(page.Contents?.at(-1)?.Key ?? "");
      const past = inside && `${inside}\u{10FFFF}`;
      position =
        past && past !== position.StartAfter ? { StartAfter: past } : { ContinuationToken: page.NextContinuationToken };
    }
  }

  async remove(paths: readonly string[]): Promise<void> {
    const { Bucket } = objectAt(this.location);
    for (let start = 0; start < paths.length; start += KEYS_PER_DELETE) {
      const addresses = paths.slice(start, start + KEYS_PER_DELETE).map((path) => this.#addressOf(path));
      for (const address of addresses) await this.#connection.cache.forget(address);
      const Objects = addresses.map((address) => ({ Key: objectAt(address).Key }));
      const command = new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } });
      const { Errors = [] } = await this.#connection.request("delete", this.location, (client) => client.send(command));
      const failed = Errors.find(({ Code }) => Code !== "NoSuchKey");
      if (!failed) continue;
      const kind = failed.Code === "InternalError" || failed.Code === "SlowDown" ? "transient" : "storage";
      throw new AlluviumError(kind, `cannot delete: ${failed.Message} (${failed.Code})`, {
        place: `s3://${Bucket}/${failed.Key}`,
        hint: "Check that the credentials may delete here; the table is whole.",
      });
    }
  }

  checkOut(paths: readonly string[]): Promise<CheckedOutFiles> {
    return this.#connection.cache.checkOut(
      paths.map((path) => this.#addressOf(path)),
      this,
    );
  }

  stagingPath(): Promise<string> {
    return this.#connection.cache.stagingPath();
  }

  async publish(localPath: string, path: string): Promise<void> {
    const address = this.#addressOf(path);
    try {
      await this.#probed();
      await this.#connection.cache.keep(address, await this.#upload(localPath, address), localPath);
    } finally {
      await rm(localPath, { force: true });
    }
  }

  distrustCache(): void {
    this.#connection.cache.distrust(`${this.location}/`);
  }

  async tagOf(address: string): Promise<string | undefined> {
    return (await this.#head(address))?.ETag;
  }

  download(address: string, localPath: string): Promise<string> {
    const toCache = <T>(work: () => Promise<T>): Promise<T> => onDisk("write to the cache", localPath, work);
    return this.#connection.request("read", address, async (client) => {
      const file = await toCache(() => open(localPath, "w"));
      try {
        const object = await client.send(new GetObjectCommand(objectAt(address))).catch(unlessMissingKey);
        if (!object) throw missingFile(address);
        for await (const chunk of object.Body as AsyncIterable<Buffer>) await toCache(() => file.appendFile(chunk));
        return object.ETag ?? randomUUID();
      } finally {
        await file.close();
      }
    });
  }

  #addressOf(path: string): string {
    return isWholeLocation(path) ? path : `${this.location}/${path}`;
  }

  #head(address: string): Promise<HeadObjectOutput | undefined> {
    const command = new HeadObjectCommand(objectAt(address));
    return this.#connection.request("read", address, (client) => client.send(command).catch(unlessMissingKey));
  }

  async #put(address: string, Body: Uint8Array): Promise<string | undefined> {
    const command = new PutObjectCommand({ ...objectAt(address), Body });
    return (await this.#connection.request("write", address, (client) => client.send(command))).ETag;
  }

  #putIfAbsent(path: string, Body: Uint8Array): Promise<"created" | "exists"> {
    const address = this.#addressOf(path);
    return this.#connection.request("write", address, async (client) => {
      try {
        await client.send(new PutObjectCommand({ ...objectAt(address), Body, IfNoneMatch: "*" }));
        return "created";
      } catch (error) {
        if (statusOf(error) === 412) return "exists";
        throw error;
      }
    });
  }

  /** Gives the stored file's tag. */
  async #upload(localPath: string, address: string): Promise<string> {
    const { size } = await onDisk("read", localPath, () => stat(localPath));
    if (size <= 2 * PART_BYTES) {
      return (await this.#put(address, await onDisk("read", localPath, () => readFile(localPath)))) ?? randomUUID();
    }
    const partSize = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
    return this.#connection.request("write", address, async (client) => {
      const Body = createReadStream(localPath, { highWaterMark: 1024 * 1024 });
      try {
        return (
          (await new Upload({ client, partSize, params: { ...objectAt(address), Body } }).done()).ETag ?? randomUUID()
        );
      } finally {
        Body.destroy();
      }
    });
  }

  /** Before the first write to a bucket. A store that ignored the condition would let one commit overwrite another. */
  #probed(): Promise<void> {
    const { probes } = this.#connection;
    const { Bucket } = objectAt(this.location);
    const probe =
      probes.get(Bucket) ??
      this.#probe().catch((error: unknown) => {
        if (!hasKind(error, "unsupported")) probes.delete(Bucket);
        throw error;
      });
    probes.set(Bucket, probe);
    return probe;
  }

  async #probe(): Promise<void> {
    const path = `.probe-${randomUUID()}`;
    await this.#putIfAbsent(path, Buffer.from("first"));
    const second = await this.#putIfAbsent(path, Buffer.from("second"));
    // Credentials that may not delete can still ingest, and leave only this small hidden file.
    await this.remove([path]).catch(() => undefined);
    if (second === "exists") return;
    throw new AlluviumError(
      "unsupported",
      "the store ignores If-None-Match on a PUT, so commits could overwrite each other",
      {
        place: this.location,
        hint: "Use a store, or a release of it, that has conditional writes. Nothing was written to the table.",
      },
    );
  }
}
