import type { Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { ByteBlock, type FoundRecord } from "../../model/byte-block.js";
import type { LanePosition, SourceRecord } from "../../model/record.js";
import type { FileSourceSettings } from "../../model/settings.js";
import { GapError } from "../faults.js";
import type { FileLane } from "./file-lane.js";
import { decodeText, HEAD_BYTES, isEncoded, readAt, readChunks, UnfinishedFile } from "./file-text.js";
import { KcatReader, unwrapKcat } from "./kcat.js";
import { LayoutSplitter } from "./layout.js";
import type { Splitter } from "./splitter.js";

const SEAM_BYTES = 256;
const GUESSED_RECORD_BYTES = 500;

/** One pass through a file from its start, which goes on as the file grows. */
interface Pass {
  readonly splitter: Splitter;
  readonly kcat: KcatReader | undefined;
  readonly inode: number;
  bytesRead: number;
  /** The last bytes read. While they stand where they stood, the file has only grown. */
  seam: Buffer;
  sawFirstRecord: boolean;
  /** The last record at or before the position, kept until the pass is beyond it. */
  lastApplied: FoundRecord | undefined;
  /** The file has been found to agree with the position. */
  verified: boolean;
}

/** Reads one file from a position on, and makes sure that it is still the file that the position refers to. */
export class FileReader {
  private pass: Pass | undefined;
  private stats: Stats | undefined;

  constructor(
    readonly lane: FileLane,
    private readonly framing: FileSourceSettings["framing"],
    private position: LanePosition,
    public size: number,
  ) {}

  get offset(): number {
    return this.position.offset;
  }

  hasSeen(stats: Stats): boolean {
    return stats.ino === this.stats?.ino && stats.size === this.stats.size && stats.mtimeMs === this.stats.mtimeMs;
  }

  /** About how many records have not been read, of the file and of as many more bytes like it. */
  unread(moreBytes = 0): number {
    const { bytesRead = 0, splitter } = this.pass ?? {};
    const recordBytes = splitter?.passed ? bytesRead / splitter.passed : GUESSED_RECORD_BYTES;
    const passing = Math.max(0, this.offset - (splitter?.passed ?? 0));
    return Math.max(0, Math.ceil((this.size + moreBytes - bytesRead) / recordBytes) - passing);
  }

  /** The records past the position, up to this size. `complete` says that no more of the file is to be waited for. */
  async *readOn(stats: Stats, complete: boolean): AsyncGenerator<ByteBlock> {
    this.stats = stats;
    this.size = stats.size;
    const file = await open(this.lane.path);
    try {
      const pass = await this.passThrough(file, stats);
      const head = await readAt(file, 0, Math.min(HEAD_BYTES, stats.size));
      const encoded = isEncoded(head);
      const chunks = this.track(pass, readChunks(file, pass.bytesRead, stats.size), encoded);
      for await (const chunk of encoded ? decodeText(chunks, head, this.lane.path) : chunks) {
        const records: FoundRecord[] = [];
        try {
          pass.splitter.split(chunk, records);
        } finally {
          // One that began in an earlier chunk goes by itself, so that the others need no copy.
          if (records[0]?.bytes !== chunk) yield* this.deliver(pass, records.splice(0, 1));
          // The records before a break in the file count.
          yield* this.deliver(pass, records);
        }
      }
      yield* this.deliverLast(pass, complete);
    } catch (error) {
      if (complete || !(error instanceof UnfinishedFile)) throw error;
    } finally {
      await file.close();
    }
  }

  private async passThrough(file: FileHandle, stats: Stats): Promise<Pass> {
    const { pass } = this;
    if (pass?.inode === stats.ino && pass.seam.length >= HEAD_BYTES && stats.size > pass.bytesRead) {
      if (pass.seam.equals(await readAt(file, pass.bytesRead - pass.seam.length, pass.seam.length))) return pass;
    }
    this.pass = {
      splitter: new LayoutSplitter(this.lane.path),
      kcat: this.framing === "kcat" ? new KcatReader() : undefined,
      inode: stats.ino,
      bytesRead: 0,
      seam: Buffer.alloc(0),
      sawFirstRecord: false,
      lastApplied: undefined,
      verified: false,
    };
    return this.pass;
  }

  /** An encoded file gets no seam, so each change to it starts a new pass. */
  private async *track(pass: Pass, chunks: AsyncIterable<Buffer>, encoded: boolean): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      pass.bytesRead += chunk.length;
      if (!encoded) pass.seam = Buffer.concat([pass.seam, chunk.subarray(-SEAM_BYTES)]).subarray(-SEAM_BYTES);
      yield chunk;
    }
  }

  private *deliver(pass: Pass, records: readonly FoundRecord[]): Generator<ByteBlock> {
    if (records[0] && !pass.sawFirstRecord) {
      this.lane.beginsWith(this.unwrapOne(records[0]));
      pass.sawFirstRecord = true;
    }
    const found = records.findIndex((record) => record.offset > this.offset);
    const firstNew = found === -1 ? records.length : found;
    if (firstNew > 0) {
      pass.lastApplied = records[firstNew - 1];
      pass.verified = false;
      // The lines that are applied already say where a gap would be.
      pass.kcat?.read(records.slice(0, firstNew));
    }
    if (found === -1) return;
    this.verify(pass);
    const lines = records.slice(firstNew);
    const fresh = new ByteBlock(this.lane, pass.kcat?.read(lines) ?? lines);
    const last = fresh.at(fresh.length - 1) as SourceRecord;
    this.position = { offset: last.offset, fingerprint: this.lane.fingerprint(last) };
    yield fresh;
  }

  /** A last line without a newline is read as soon as it cannot be half written. */
  private *deliverLast(pass: Pass, complete: boolean): Generator<ByteBlock> {
    const last = pass.splitter.unterminated();
    if (last && (complete || last.offset <= this.offset || isWholeObject(last))) yield* this.deliver(pass, [last]);
    const reached = last?.offset ?? pass.splitter.passed;
    if (reached < this.offset) {
      const reason = `the file was shortened or replaced: positions ${reached + 1} to ${this.offset} were applied, and are gone`;
      throw this.replacementError(reason);
    }
    this.verify(pass);
  }

  private verify(pass: Pass): void {
    const { offset, fingerprint } = this.position;
    if (!pass.verified && offset > 0 && fingerprint !== undefined) {
      if (!this.lane.fits(fingerprint, pass.lastApplied && this.unwrapOne(pass.lastApplied))) {
        const lines = `lines 1 to ${pass.lastApplied?.line ?? offset}`;
        const missing = `whatever followed position ${offset} of the old file is missing`;
        throw this.replacementError(
          `the file was replaced or edited: ${lines} are not those that were applied, and ${missing}`,
        );
      }
    }
    pass.verified = true;
    pass.lastApplied = undefined;
  }

  private replacementError(reason: string): Error {
    return new GapError(this.lane.path, `${reason}. Put the old file back if you can`, "from this file's first line");
  }

  private unwrapOne(record: FoundRecord): SourceRecord {
    return new ByteBlock(this.lane, this.framing === "kcat" ? unwrapKcat([record]) : [record]).at(0) as SourceRecord;
  }
}

function isWholeObject({ bytes, valueStart, valueEnd }: FoundRecord): boolean {
  try {
    return JSON.parse(bytes.toString("utf8", valueStart, valueEnd)) instanceof Object;
  } catch {
    return false;
  }
}
