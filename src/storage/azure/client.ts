import { randomUUID } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { BlobItem, BlockBlobClient, ContainerClient } from "@azure/storage-blob";
import type { AzureSettings } from "../../model/settings.js";
import { onDisk } from "../disk-errors.js";
import { listPages, type Page, type PageRequest } from "../listing.js";
import type { ObjectClient } from "../object-client.js";
import { Requests } from "../requests.js";
import type { ByteRange, ListOptions, StoredFile } from "../store.js";
import { type Content, partsOf, removeEach, saveToCache, type Transfer, unlessStalled } from "../transfers.js";
import type { CredentialVendor } from "../vended-credentials.js";
import { Accounts } from "./accounts.js";
import { blobAt } from "./address.js";
import { AZURE_DIALECT, isMissingBlob, isTaken, statusOf } from "./errors.js";

type Work<Client, T> = (client: Client, transfer: Transfer) => Promise<T>;

const BLOCK_BYTES = 8 * 1024 * 1024;

/** A hierarchical namespace shows a directory as an empty blob with this mark, as Hadoop does without one. */
function isDirectory({ metadata = {} }: { readonly metadata?: Record<string, string> }): boolean {
  return Object.entries(metadata).some(([key, value]) => key.toLowerCase() === "hdi_isfolder" && value === "true");
}

function unlessMissingBlob(error: unknown): undefined {
  if (isMissingBlob(error)) return undefined;
  throw error;
}

function storedFileOf({ name, properties }: BlobItem): StoredFile {
  return { path: name, size: properties.contentLength ?? 0, modifiedMs: properties.lastModified.getTime() };
}

/** Azure Blob Storage, and ADLS Gen2 through the same API. */
export class AzureObjectClient implements ObjectClient {
  readonly #accounts: Accounts;
  readonly #requests: Requests;

  constructor(settings: AzureSettings, vendor?: CredentialVendor) {
    this.#accounts = new Accounts(settings, vendor);
    this.#requests = new Requests(AZURE_DIALECT, this.#accounts);
  }

  read(address: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#onBlob("read", address, async (blob, transfer) => {
      try {
        const content = await contentOf(blob, transfer, range);
        return content && (await buffer(content.body));
      } catch (error) {
        if (statusOf(error) === 416) return Buffer.alloc(0);
        throw error;
      }
    });
  }

  async head(address: string): ReturnType<ObjectClient["head"]> {
    const head = await this.#onBlob("read", address, (blob, { signal }) =>
      blob.getProperties({ abortSignal: signal }).catch(unlessMissingBlob),
    );
    if (!head || isDirectory(head)) return undefined;
    return { size: head.contentLength ?? 0, modifiedMs: head.lastModified?.getTime() ?? 0, tag: head.etag };
  }

  put(address: string, body: Uint8Array): Promise<string | undefined> {
    return this.#onBlob("write", address, async (blob, { signal, watch }) => {
      return (await blob.upload(() => watch([body]), body.length, { abortSignal: signal })).etag;
    });
  }

  putIfAbsent(address: string, body: Uint8Array): Promise<"created" | "exists"> {
    return this.#onBlob("write", address, async (blob, { signal, watch }) => {
      try {
        await blob.upload(() => watch([body]), body.length, { abortSignal: signal, conditions: { ifNoneMatch: "*" } });
        return "created";
      } catch (error) {
        if (isTaken(error)) return "exists";
        throw error;
      }
    });
  }

  list(rootAddress: string, folder: string, options: ListOptions): AsyncIterable<StoredFile> {
    const place = rootAddress + (folder && `${folder}/`);
    const read = ({ prefix, recursive, after, token }: PageRequest): Promise<Page> =>
      this.#onContainer("list", place, async (container, { signal }) => {
        const wanted = { prefix, includeMetadata: true, abortSignal: signal };
        // With a delimiter, a hierarchical namespace takes no `startFrom` that is more than one level deep.
        const listing =
          recursive || after
            ? container.listBlobsFlat({ ...wanted, startFrom: after })
            : container.listBlobsByHierarchy("/", wanted);
        for await (const { segment, continuationToken } of listing.byPage({ continuationToken: token })) {
          const files = segment.blobItems.filter((item) => !isDirectory(item));
          return { objects: files.map(storedFileOf), token: continuationToken };
        }
        return { objects: [], token: undefined };
      });
    // A hierarchical namespace sorts `/` before every other character, which shows only across folders.
    return listPages({ root: blobAt(rootAddress).key, areSorted: !options.recursive, read }, folder, options);
  }

  async remove(addresses: readonly string[]): Promise<void> {
    await removeEach(addresses, (address) =>
      this.#onBlob("delete", address, (blob, { signal }) =>
        blob.delete({ abortSignal: signal }).catch(unlessMissingBlob),
      ),
    );
  }

  download(address: string, localPath: string): Promise<string | undefined> {
    return this.#onBlob("read", address, (blob, transfer) =>
      saveToCache(address, localPath, () => contentOf(blob, transfer)),
    );
  }

  async upload(localPath: string, address: string): Promise<string | undefined> {
    const { size } = await onDisk("read", localPath, () => stat(localPath));
    if (size <= 2 * BLOCK_BYTES) return this.put(address, await onDisk("read", localPath, () => readFile(localPath)));
    const ids: string[] = [];
    for await (const block of partsOf(localPath, BLOCK_BYTES)) {
      const id = btoa(randomUUID());
      ids.push(id);
      await this.#onBlob("write", address, (blob, { signal, watch }) =>
        blob.stageBlock(id, () => watch([block]), block.length, { abortSignal: signal }),
      );
    }
    return this.#onBlob("write", address, async (blob, { signal }) => {
      return (await blob.commitBlockList(ids, { abortSignal: signal })).etag;
    });
  }

  #onContainer<T>(verb: string, address: string, work: Work<ContainerClient, T>): Promise<T> {
    return this.#requests.send(verb, address, async () => {
      const { account, container } = blobAt(address);
      const client = await this.#accounts.clientFor(account);
      return unlessStalled((transfer) => work(client.getContainerClient(container), transfer));
    });
  }

  #onBlob<T>(verb: string, address: string, work: Work<BlockBlobClient, T>): Promise<T> {
    return this.#onContainer(verb, address, (container, transfer) =>
      work(container.getBlockBlobClient(blobAt(address).key), transfer),
    );
  }
}

async function contentOf(
  blob: BlockBlobClient,
  { signal, watch }: Transfer,
  range?: ByteRange,
): Promise<Content | undefined> {
  const options = { abortSignal: signal, maxRetryRequests: 0 };
  const reply = await blob.download(range?.offset, range?.length, options).catch(unlessMissingBlob);
  if (!reply) return undefined;
  if (!isDirectory(reply)) return { body: watch(reply.readableStreamBody as AsyncIterable<Buffer>), tag: reply.etag };
  reply.readableStreamBody?.resume();
  return undefined;
}
