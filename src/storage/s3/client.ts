import { createReadStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import {
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { AlluviumError, itemAt } from "../../model/errors.js";
import type { S3Settings } from "../../model/settings.js";
import { statusOf } from "../aws.js";
import { diskError, onDisk } from "../disk-errors.js";
import { listPages, type Page, type PageRequest } from "../listing.js";
import { bucketAndKey } from "../location.js";
import type { ObjectClient } from "../object-client.js";
import { Requests } from "../requests.js";
import type { ByteRange, ListOptions, StoredFile } from "../store.js";
import { rangeHeader, saveToCache } from "../transfers.js";
import type { CredentialVendor } from "../vended-credentials.js";
import { createClient, isDirectoryBucket } from "./connection.js";
import { isMissingKey, S3_DIALECT } from "./errors.js";

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const KEYS_PER_DELETE = 1000;

function objectAt(address: string): { readonly Bucket: string; readonly Key: string } {
  const { bucket, key } = bucketAndKey(address);
  if (address.startsWith("s3://")) return { Bucket: bucket, Key: key };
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
  readonly #requests: Requests;

  constructor(settings: S3Settings, vendor?: CredentialVendor) {
    this.#client = createClient(settings, vendor);
    this.#requests = new Requests(S3_DIALECT, vendor);
  }

  read(address: string, range?: ByteRange): Promise<Buffer | undefined> {
    const Range = range && rangeHeader(range);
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
    const head = await this.#request("read", address, async (client) => {
      const send = () => client.send(command).catch(unlessMissingKey);
      return send().catch(async (error: unknown) => {
        if (statusOf(error) !== 400) throw error;
        // The reply to a HEAD has no body to say that a token has expired. The reply to a GET does.
        await this.read(address, { offset: 0, length: 1 });
        return send();
      });
    });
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

  list(rootAddress: string, folder: string, options: ListOptions): AsyncIterable<StoredFile> {
    const { Bucket, Key: root } = objectAt(rootAddress);
    const read = async ({ prefix, recursive, after, token }: PageRequest): Promise<Page> => {
      const position = token ? { ContinuationToken: token } : { StartAfter: after };
      const Delimiter = recursive ? undefined : "/";
      const command = new ListObjectsV2Command({ Bucket, Prefix: prefix, Delimiter, ...position });
      const page = await this.#request("list", `s3://${Bucket}/${prefix}`, (client) => client.send(command));
      const objects = (page.Contents ?? []).map(({ Key = "", Size = 0, LastModified }) => ({
        path: Key,
        size: Size,
        modifiedMs: timeOf(LastModified),
      }));
      return { objects, token: page.IsTruncated ? page.NextContinuationToken : undefined };
    };
    return listPages({ root, areSorted: !isDirectoryBucket(Bucket), read }, folder, options);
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
    return this.#request("read", address, (client) =>
      saveToCache(address, localPath, async () => {
        const object = await client.send(new GetObjectCommand(objectAt(address))).catch(unlessMissingKey);
        return object && { body: object.Body as AsyncIterable<Buffer>, tag: object.ETag };
      }),
    );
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

  #request<T>(verb: string, place: string, work: (client: S3Client) => Promise<T>): Promise<T> {
    return this.#requests.send(verb, place, () => work(this.#client));
  }
}
