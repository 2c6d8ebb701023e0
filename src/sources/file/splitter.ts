import { ABSENT, type FoundRecord, packedRecord } from "../../model/byte-block.js";
import { MAX_RECORD_BYTES } from "../../model/limits.js";
import { tooLong } from "../faults.js";

/** Cuts a file's text into records, as it arrives in chunks. */
export interface Splitter {
  /** The highest offset that the text so far has passed, empty lines included. */
  readonly passed: number;
  /** Adds the records that end in this chunk. */
  split(chunk: Buffer, records: FoundRecord[]): void;
  /** The record that the text so far ends in. It stays pending, in case the file grows. */
  unterminated(): FoundRecord | undefined;
}

export const NEWLINE = 0x0a;

export function isBlank(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x0d || byte === 0x09 || byte === NEWLINE;
}

export function valueRecord(offset: number, line: number, bytes: Buffer, start = 0, end = bytes.length): FoundRecord {
  return packedRecord(offset, bytes, start, ABSENT, end - start, { line });
}

const EXCERPT_BYTES = 1024;

/** The pieces of a record that spans chunks. Past the size limit, only its beginning is kept. */
export class PendingRecord {
  private pieces: Buffer[] = [];
  private length = 0;

  get isEmpty(): boolean {
    return this.length === 0;
  }

  get isTooLong(): boolean {
    return this.length > MAX_RECORD_BYTES;
  }

  add(piece: Buffer): void {
    this.length += piece.length;
    // A copy, so that a file's short tail does not hold on to its whole last chunk.
    if (!this.isTooLong) this.pieces.push(Buffer.from(piece));
    else this.pieces = [Buffer.concat([...this.pieces, piece], EXCERPT_BYTES)];
  }

  bytes(): Buffer {
    return Buffer.concat(this.pieces);
  }

  /** It is bad if it was cut off. */
  toRecord(offset: number, line: number): FoundRecord {
    return { ...valueRecord(offset, line, this.bytes()), fault: this.isTooLong ? tooLong(this.length) : undefined };
  }
}
