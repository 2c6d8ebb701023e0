import type { FileHandle } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import type { TextDecoder } from "node:util";
import { createGunzip } from "node:zlib";
import { AlluviumError, messageOf } from "../../model/errors.js";
import { textDecoderFor } from "../../model/text.js";

const CHUNK_BYTES = 1024 * 1024;
const GZIP_MAGIC = 0x1f8b;
const OTHER_MAGICS: ReadonlyMap<string, string> = new Map([
  ["504b0304", "a zip archive"],
  ["28b52ffd", "zstd-compressed"],
  ["fd377a58", "xz-compressed"],
  ["425a6839", "bzip2-compressed"],
  ["50415231", "a Parquet file"],
  ["4f626a01", "an Avro container"],
  ["fffe0000", "UTF-32 text"],
  ["0000feff", "UTF-32 text"],
]);
/** Enough to tell every encoding from the others. */
export const HEAD_BYTES = 4;

/** The file stops in the middle of something. That is no fault while it is still being written. */
export class UnfinishedFile extends AlluviumError {
  constructor(place: string, reason: string) {
    super("data", reason, { place, hint: "Copy the whole file, and run again." });
  }
}

export async function readAt(file: FileHandle, start: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
  return buffer.subarray(0, bytesRead);
}

export async function* readChunks(file: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end; ) {
    const chunk = await readAt(file, position, Math.min(CHUNK_BYTES, end - position));
    if (chunk.length === 0) return;
    position += chunk.length;
    yield chunk;
  }
}

/** Whether a file that begins like this must go through `decodeText`, and so can only be read from its start. */
export function isEncoded(head: Buffer): boolean {
  return isGzip(head) || textDecoderFor(head).encoding !== "utf-8" || otherKindOf(head) !== undefined;
}

/** The UTF-8 text of a whole file, which may be gzip, UTF-16 or both. */
export async function* decodeText(chunks: AsyncIterable<Buffer>, head: Buffer, path: string): AsyncGenerator<Buffer> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of isGzip(head) ? gunzip(chunks, path) : chunks) {
    if (!decoder) refuseOtherKinds(chunk, path);
    decoder ??= textDecoderFor(chunk);
    // Bytes that are not UTF-8 are the fault of one record, and not of the file.
    yield decoder.encoding === "utf-8" ? chunk : transcode(decoder, chunk, path);
  }
  try {
    decoder?.decode();
  } catch {
    throw new UnfinishedFile(path, "the UTF-16 text ends in the middle of a character");
  }
}

function isGzip(head: Buffer): boolean {
  return head.length >= 2 && head.readUInt16BE() === GZIP_MAGIC;
}

function otherKindOf(head: Buffer): string | undefined {
  return OTHER_MAGICS.get(head.toString("hex", 0, HEAD_BYTES));
}

function refuseOtherKinds(head: Buffer, path: string): void {
  const kind = otherKindOf(head);
  if (kind === undefined) return;
  const hint = "Save it as UTF-8 text with one JSON record a line, plain or gzip.";
  throw new AlluviumError("data", `the file is ${kind}`, { place: path, hint });
}

function transcode(decoder: TextDecoder, chunk: Buffer, path: string): Buffer {
  try {
    return Buffer.from(decoder.decode(chunk, { stream: true }));
  } catch (cause) {
    const details = { place: path, hint: "Save it as UTF-8.", cause };
    throw new AlluviumError("data", "the file begins as UTF-16, but holds bytes that are not", details);
  }
}

async function* gunzip(chunks: AsyncIterable<Buffer>, path: string): AsyncGenerator<Buffer> {
  try {
    // A failure of either stream surfaces in the iteration, so the callback has nothing to do.
    yield* pipeline(Readable.from(chunks, { objectMode: false }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    if (code === "Z_BUF_ERROR") throw new UnfinishedFile(path, "the gzip data is cut short");
    if (code !== "Z_DATA_ERROR") throw cause;
    const details = { place: path, hint: "Copy the file again.", cause };
    throw new AlluviumError("data", `the gzip data is damaged: ${messageOf(cause)}`, details);
  }
}
