import { open } from "node:fs/promises";
import { Readable } from "node:stream";
import pLimit from "p-limit";
import { missingFile, onDisk } from "./disk-errors.js";
import type { ByteRange } from "./store.js";

export const IDLE_TIMEOUT_MS = 30_000;
const SLICE_BYTES = 256 * 1024;
const DELETES_AT_ONCE = 16;

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** An object as it arrives. */
export interface Content {
  readonly body: AsyncIterable<Uint8Array>;
  readonly tag: string | undefined;
}

/** One request, which is cut off once no bytes have moved for too long. */
export interface Transfer {
  readonly signal: AbortSignal;
  /** A request's or a reply's body, each chunk of which counts as movement. */
  watch(body: Chunks): Readable;
}

/** For the SDKs that would wait for ever. A limit on the whole request would fail large files on slow links. */
export async function unlessStalled<T>(work: (transfer: Transfer) => Promise<T>): Promise<T> {
  const stall = new AbortController();
  const timer = setTimeout(() => stall.abort(), IDLE_TIMEOUT_MS);
  async function* watched(body: Chunks): AsyncGenerator<Uint8Array> {
    for await (const chunk of body) {
      for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
        timer.refresh();
        yield chunk.subarray(start, start + SLICE_BYTES);
      }
    }
  }
  try {
    return await work({ signal: stall.signal, watch: (body) => Readable.from(watched(body), { objectMode: false }) });
  } catch (error) {
    if (!stall.signal.aborted) throw error;
    throw Object.assign(new Error(`nothing moved for ${IDLE_TIMEOUT_MS / 1000} seconds`), { code: "ETIMEDOUT" });
  } finally {
    clearTimeout(timer);
  }
}

/** Gives the object's tag. `fetch` is called once the file is open, so that no reply is left unread. */
export async function saveToCache(
  address: string,
  localPath: string,
  fetch: () => Promise<Content | undefined>,
): Promise<string | undefined> {
  const toCache = <T>(work: () => Promise<T>): Promise<T> => onDisk("write to the cache", localPath, work);
  const file = await toCache(() => open(localPath, "w"));
  try {
    const content = await fetch();
    if (!content) throw missingFile(address);
    for await (const chunk of content.body) await toCache(() => file.appendFile(chunk));
    return content.tag;
  } finally {
    await toCache(() => file.close());
  }
}

/** A file in parts of this size, and a last one that may be smaller. An empty file has none. */
export async function* partsOf(localPath: string, partBytes: number): AsyncGenerator<Buffer> {
  const file = await onDisk("read", localPath, () => open(localPath));
  try {
    for (;;) {
      const { buffer, bytesRead } = await onDisk("read", localPath, () => file.read(Buffer.allocUnsafe(partBytes)));
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

export function rangeHeader({ offset, length }: ByteRange): string {
  return `bytes=${offset}-${offset + length - 1}`;
}

/** For a store that takes one request for each object. It stops at the first failure. */
export async function removeEach(
  addresses: readonly string[],
  remove: (address: string) => Promise<unknown>,
): Promise<void> {
  const limit = pLimit(DELETES_AT_ONCE);
  await limit.map(addresses, remove).finally(() => limit.clearQueue());
}
