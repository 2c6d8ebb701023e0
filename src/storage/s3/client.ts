import { createReadStream } from "node:fs";
import { open, readFile, stat } from "node:fs/promises";
import {
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { systemClock } from "../../model/clock.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { type Backoff, retry } from "../../model/retry.js";
import type { S3Settings } from "../../model/settings.js";
import { diskError, missingFile, onDisk } from "../disk-errors.js";
import type { ObjectClient } from "../object-client.js";
import type { ByteRange, ListOptions, StoredFile } from "../store.js";
import { createClient, SENDS } from "./connection.js";
import { explain, isMissingKey, statusOf } from "./errors.js";

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const KEYS_PER_DELETE = 1000;
const BACKOFF: Backoff = { firstMs: 200, longestMs: 800 };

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

/** S3, or a compatible store that honours `If-None-Match` on a PUT. */
export class S3ObjectClient implements ObjectClient {
  readonly #client: S3Client;
  #hasSignedIn = false;

  constructor(settings: S3Settings) {
    this.#client = createClient(settings);
  }

  read(address: string, range?: ByteRange): Promise<Buffer | undefined> {
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    return this.#request("read", address, async (client) => {
      try {
        const { Body } = await client.send(new GetObjectCommand({ ...objectAt(address), Range }));
        const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
        return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      } catch (error) {
        return statusOf(error) === 416 ? Buffer.alloc(0) : unlessMissingKey(error);
      }
    });
  }

  async head(address: string): ReturnType<ObjectClient["head"]> {
    const command = new HeadObjectCommand(objectAt(address));
    const head = await this.#request("read", address, (client) => client.send(command).catch(unlessMissingKey));
    return head && { size: head.ContentLength ?? 0, modifiedMs: timeOf(head.LastModified), tag: head.ETag };
  }

  async put(address: string, Body: Uint8Array): Promise<string | undefined> {
    const command = new PutObjectCommand({ ...objectAt(address), Body });
    return (await this.#request("write", address, (client) => client.send(command))).ETag;
  }

  putIfAbsent(address: string, Body: Uint8Array): Promise<"created" | "exists"> {
    return this.#request("write", address, async (client) => {
      try {
        await client.send(new PutObjectCommand({ ...objectAt(address), Body, IfNoneMatch: "*" }));
        return "created";
      } catch (error) {
        if (statusOf(error) === 412) return "exists";
        throw error;
      }
    });
  }

  async *list(rootAddress: string, folder: string, options: ListOptions): AsyncGenerator<StoredFile> {
    const { recursive = false, startAfter, skipFolder } = options;
    const address = rootAddress + (folder && `${folder}/`);
    const { Bucket, Key: Prefix } = objectAt(address);
    const root = objectAt(rootAddress).Key;
    const skipped = (key: string): string | undefined => {
      const [name = "", rest] = key.slice(Prefix.length).split("/", 2);
      return rest !== undefined && skipFolder?.(name) ? `${Prefix}${name}/` : undefined;
    };
    let position: { StartAfter?: string; ContinuationToken?: string } = startAfter
      ? { StartAfter: root + startAfter }
      : {};
    for (;;) {
      const command = new ListObjectsV2Command({ Bucket, Prefix, Delimiter: recursive ? undefined : "/", ...position });
      const page = await this.#request("list", address, (client) => client.send(command));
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

  async remove(addresses: readonly string[]): Promise<void> {
    for (let start = 0; start < addresses.length; start += KEYS_PER_DELETE) {
      const first = itemAt(addresses, start);
      const { Bucket } = objectAt(first);
      const Objects = addresses.slice(start, start + KEYS_PER_DELETE).map((each) => ({ Key: objectAt(each).Key }));
      const command = new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } });
      const { Errors = [] } = await this.#request("delete", first, (client) => client.send(command));
      const failed = Errors.find(({ Code }) => Code !== "NoSuchKey");
      if (!failed) continue;
      const kind = failed.Code === "InternalError" || failed.Code === "SlowDown" ? "transient" : "storage";
      throw new AlluviumError(kind, `cannot delete: ${failed.Message} (${failed.Code})`, {
        place: `s3://${Bucket}/${failed.Key}`,
        hint: "Check that the credentials may delete here; the table is whole.",
      });
    }
  }

  download(address: string, localPath: string): Promise<string | undefined> {
    const toCache = <T>(work: () => Promise<T>): Promise<T> => onDisk("write to the cache", localPath, work);
    return this.#request("read", address, async (client) => {
      const file = await toCache(() => open(localPath, "w"));
      try {
        const object = await client.send(new GetObjectCommand(objectAt(address))).catch(unlessMissingKey);
        if (!object) throw missingFile(address);
        for await (const chunk of object.Body as AsyncIterable<Buffer>) await toCache(() => file.appendFile(chunk));
        return object.ETag;
      } finally {
        await toCache(() => file.close());
      }
    });
  }

  async upload(localPath: string, address: string): Promise<string | undefined> {
    const { size } = await onDisk("read", localPath, () => stat(localPath));
    if (size <= 2 * PART_BYTES) return this.put(address, await onDisk("read", localPath, () => readFile(localPath)));
    const partSize = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
    return this.#request("write", address, async (client) => {
      const Body = createReadStream(localPath, { highWaterMark: 1024 * 1024 });
      try {
        return (await new Upload({ client, partSize, params: { ...objectAt(address), Body } }).done()).ETag;
      } catch (error) {
        throw error === Body.errored ? diskError("read", localPath, error) : error;
      } finally {
        Body.destroy();
      }
    });
  }

  /** The SDK sends again, with backoff, until a reply begins. This also covers a reply that breaks off, and a 409. */
  async #request<T>(verb: string, place: string, work: (client: S3Client) => Promise<T>): Promise<T> {
    const shouldRetry = (error: unknown, failures: number): boolean => {
      const sdkRetried = error instanceof Error && "$metadata" in error && statusOf(error) !== 409;
      return explain(error, verb, place, this.#hasSignedIn).kind === "transient" && !sdkRetried && failures < SENDS;
    };
    try {
      const result = await retry({ clock: systemClock, backoff: BACKOFF, shouldRetry }, () => work(this.#client));
      this.#hasSignedIn = true;
      return result;
    } catch (error) {
      throw explain(error, verb, place, this.#hasSignedIn);
    }
  }
}
