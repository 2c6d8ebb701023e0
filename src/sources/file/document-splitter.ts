import type { FoundRecord } from "../../model/byte-block.js";
import { AlluviumError } from "../../model/errors.js";
import { UnfinishedFile } from "./file-text.js";
import { isBlank, NEWLINE, PendingRecord, type Splitter, valueRecord } from "./splitter.js";

const [QUOTE, BACKSLASH, OPEN_BRACE, CLOSE_BRACE] = Buffer.from('"\\{}');
/** An array's punctuation, and a byte order mark. */
const BETWEEN_RECORDS = new Set(Buffer.from("[],\ufeff"));

/** JSON objects that are pretty-printed or stand in an array, told apart by their braces. */
export class DocumentSplitter implements Splitter {
  passed = 0;
  private pending = new PendingRecord();
  private line = 1;
  private firstLine = 1;
  private depth = 0;
  private inString = false;
  private escaped = false;

  constructor(private readonly path: string) {}

  split(chunk: Buffer, records: FoundRecord[]): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (this.inString) {
        if (byte === NEWLINE) throw this.syntaxError("a string is not closed");
        this.inString = this.escaped || byte !== QUOTE;
        this.escaped = !this.escaped && byte === BACKSLASH;
      } else if (byte === NEWLINE) {
        this.line++;
      } else if (byte === OPEN_BRACE) {
        if (this.depth++ > 0) continue;
        start = at;
        this.firstLine = this.line;
      } else if (this.depth === 0) {
        if (!isBlank(byte) && !BETWEEN_RECORDS.has(byte)) throw this.syntaxError("a JSON object should begin here");
      } else if (byte === QUOTE) {
        this.inString = true;
      } else if (byte === CLOSE_BRACE && --this.depth === 0) {
        records.push(this.finish(chunk, start, at + 1));
      }
    }
    if (this.depth > 0) this.pending.add(chunk.subarray(start));
  }

  unterminated(): undefined {
    if (this.depth === 0) return;
    throw new UnfinishedFile(`${this.path}, line ${this.firstLine}`, "the JSON object that begins here never ends");
  }

  private finish(chunk: Buffer, start: number, end: number): FoundRecord {
    const { pending, firstLine } = this;
    if (pending.isEmpty) return valueRecord(++this.passed, firstLine, chunk, start, end);
    this.pending = new PendingRecord();
    pending.add(chunk.subarray(0, end));
    return pending.toRecord(++this.passed, firstLine);
  }

  /** Not just a bad record: nothing says where the next one begins, and a nested object could pass for one. */
  private syntaxError(reason: string): AlluviumError {
    return new AlluviumError("data", `${reason}, in a file of pretty-printed JSON or a JSON array`, {
      place: `${this.path}, line ${this.line}`,
      hint: "Mend the file there, and run again.",
    });
  }
}
