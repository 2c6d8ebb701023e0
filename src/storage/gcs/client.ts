import { buffer } from "node:stream/consumers";
import { storage, type storage_v1 } from "@googleapis/storage";
import { AlluviumError } from "../../model/errors.js";
import type { GcsSettings } from "../../model/settings.js";
import { listPages, type Page, type PageRequest } from "../listing.js";
import { bucketAndKey } from "../location.js";
import type { ObjectClient } from "../object-client.js";
import { Requests } from "../requests.js";
import type { ByteRange, ListOptions, StoredFile } from "../store.js";
import {
  type Chunks,
  type Content,
  partsOf,
  rangeHeader,
  removeEach,
  saveToCache,
  type Transfer,
  unlessStalled,
} from "../transfers.js";
import type { CredentialVendor } from "../vended-credentials.js";
import { GCS_DIALECT, isMissingObject, statusOf } from "./errors.js";
import { SignIn } from "./sign-in.js";

const READ_BYTES = 1024 * 1024;

interface Call extends Transfer {
  readonly bucket: string;
  readonly key: string;
  /** For the SDK's method. */
  readonly options: {
    readonly rootUrl: string | undefined;
    readonly headers: Record<string, string>;
    readonly signal: AbortSignal;
    readonly retry: false;
  };
}

function objectAt(address: string): { readonly bucket: string; readonly key: string } {
  if (address.startsWith("gs://")) return bucketAndKey(address);
  throw new AlluviumError("unsupported", "a table on GCS can only use files at gs://bucket/key", { place: address });
}

function storedFileOf({ name, size, updated }: storage_v1.Schema$Object): StoredFile {
  return { path: name ?? "", size: Number(size ?? 0), modifiedMs: Date.parse(updated ?? "") };
}

function unlessMissingObject(error: unknown): undefined {
  if (isMissingObject(error)) return undefined;
  throw error;
}

/**
 * Google Cloud Storage, by Google's generated client of the JSON API. Its other SDK, `@google-cloud/storage`, cannot
 * cancel a request, and leaves a rejection unhandled when the reply to a failed download breaks off.
 */
export class GcsObjectClient implements ObjectClient {
  readonly #objects = storage("v1").objects;
  readonly #signIn: SignIn;
  readonly #requests: Requests;

  constructor(settings: GcsSettings, vendor?: CredentialVendor) {
    this.#signIn = new SignIn(settings, vendor);
    this.#requests = new Requests(GCS_DIALECT, this.#signIn);
  }

  read(address: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#request("read", address, async (call) => {
      try {
        const content = await this.#contentOf(call, range);
        return content && (await buffer(content.body));
      } catch (error) {
        if (statusOf(error) === 416) return Buffer.alloc(0);
        throw error;
      }
    });
  }

  async head(address: string): ReturnType<ObjectClient["head"]> {
    const reply = await this.#request("read", address, ({ bucket, key, options }) =>
      this.#objects.get({ bucket, object: key }, options).catch(unlessMissingObject),
    );
    return reply && { ...storedFileOf(reply.data), tag: reply.data.generation ?? undefined };
  }

  put(address: string, body: Uint8Array): Promise<string | undefined> {
    return this.#request("write", address, (call) => this.#insert(call, [body]));
  }

  putIfAbsent(address: string, body: Uint8Array): Promise<"created" | "exists"> {
    return this.#request("write", address, async (call) => {
      try {
        await this.#insert(call, [body], { ifGenerationMatch: "0" });
        return "created";
      } catch (error) {
        if (statusOf(error) === 412) return "exists";
        throw error;
      }
    });
  }

  list(rootAddress: string, folder: string, listOptions: ListOptions): AsyncIterable<StoredFile> {
    const place = rootAddress + (folder && `${folder}/`);
    const read = ({ prefix, recursive, after, token }: PageRequest): Promise<Page> =>
      this.#request("list", place, async ({ bucket, options }) => {
        const wanted = { bucket, prefix, delimiter: recursive ? undefined : "/", startOffset: after, pageToken: token };
        const fields = "items(name,size,updated),nextPageToken";
        const { data } = await this.#objects.list({ ...wanted, fields }, options);
        return { objects: (data.items ?? []).map(storedFileOf), token: data.nextPageToken ?? undefined };
      });
    return listPages({ root: objectAt(rootAddress).key, areSorted: true, read }, folder, listOptions);
  }

  remove(addresses: readonly string[]): Promise<void> {
    return removeEach(addresses, (address) =>
      this.#request("delete", address, ({ bucket, key, options }) =>
        this.#objects.delete({ bucket, object: key }, options).catch(unlessMissingObject),
      ),
    );
  }

  download(address: string, localPath: string): Promise<string | undefined> {
    return this.#request("read", address, (call) => saveToCache(address, localPath, () => this.#contentOf(call)));
  }

  upload(localPath: string, address: string): Promise<string | undefined> {
    return this.#request("write", address, (call) => this.#insert(call, partsOf(localPath, READ_BYTES)));
  }

  async #contentOf({ bucket, key, options, watch }: Call, range?: ByteRange): Promise<Content | undefined> {
    const headers = { ...options.headers, ...(range && { range: rangeHeader(range) }) };
    const reply = await this.#objects
      .get({ bucket, object: key, alt: "media" }, { ...options, headers, responseType: "stream" })
      .catch(unlessMissingObject);
    return (
      reply && {
        body: watch(reply.data),
        tag: new Headers(reply.headers as never).get("x-goog-generation") ?? undefined,
      }
    );
  }

  /** The object comes to be only once the whole body has arrived. */
  async #insert(
    { bucket, key, options, watch }: Call,
    chunks: Chunks,
    condition?: { readonly ifGenerationMatch: string },
  ): Promise<string | undefined> {
    const body = watch(chunks);
    try {
      const { data } = await this.#objects.insert({ bucket, name: key, media: { body }, ...condition }, options);
      return data.generation ?? undefined;
    } catch (error) {
      throw body.errored instanceof AlluviumError ? body.errored : error;
    } finally {
      body.destroy();
    }
  }

  #request<T>(verb: string, address: string, work: (call: Call) => Promise<T>): Promise<T> {
    return this.#requests.send(verb, address, async () => {
      const object = objectAt(address);
      const headers = await this.#signIn.headers();
      return unlessStalled((transfer) => {
        const options = { rootUrl: this.#signIn.rootUrl, headers, signal: transfer.signal, retry: false } as const;
        return work({ ...transfer, ...object, options });
      });
    });
  }
}
