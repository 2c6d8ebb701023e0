import type { ByteBlock } from "../../model/byte-block.js";
import { type Lane, type RecordPlace, type SourceRecord, valueOfRecord } from "../../model/record.js";
import { agree, digestOf, UNKNOWN } from "../digest.js";
import { readKcatHeaders } from "./kcat.js";

const HALF_BITS = 31n;

function halfDigest(record: SourceRecord | undefined): bigint {
  return record === undefined ? UNKNOWN : digestOf(valueOfRecord(record) ?? "", HALF_BITS);
}

/**
 * One file. An offset is a line's number, or the record's own number in a file of pretty-printed JSON or an array. The
 * fingerprint is a digest of the first record, above one of the last record applied.
 */
export class FileLane implements Lane {
  readonly id: string;
  readonly readHeaders = readKcatHeaders;
  private firstDigest = UNKNOWN;

  constructor(
    readonly path: string,
    name: string,
  ) {
    this.id = `file:${name}`;
  }

  placeOf({ block, index, offset }: SourceRecord): RecordPlace {
    return { kind: "file", file: this.path, line: (block as ByteBlock).lines[index] ?? offset };
  }

  topicOf({ block, index }: SourceRecord): string | undefined {
    return (block as ByteBlock).topics[index];
  }

  fingerprint(last: SourceRecord | undefined): bigint {
    return (this.firstDigest << HALF_BITS) | halfDigest(last);
  }

  beginsWith(first: SourceRecord): void {
    this.firstDigest = halfDigest(first);
  }

  /** Whether a stored fingerprint fits this file, as far as it says anything. */
  fits(stored: bigint, last: SourceRecord | undefined): boolean {
    const storedLast = BigInt.asUintN(Number(HALF_BITS), stored);
    return agree(stored >> HALF_BITS, this.firstDigest) && (storedLast === UNKNOWN || storedLast === halfDigest(last));
  }
}
