import type { FoundRecord } from "../../model/byte-block.js";
import { isBlank, NEWLINE, PendingRecord, type Splitter, valueRecord } from "./splitter.js";

const OPEN_BRACE = 0x7b;

/** One record a line. */
export class LineSplitter implements Splitter {
  passed = 0;
  private pending = new PendingRecord();

  split(chunk: Buffer, records: FoundRecord[]): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      const record = this.pending.isEmpty ? this.recordOf(chunk, start, end) : this.finishPending(chunk, end);
      if (record) records.push(record);
      this.passed++;
      start = end + 1;
    }
    if (start < chunk.length) this.pending.add(chunk.subarray(start));
  }

  unterminated(): FoundRecord | undefined {
    if (this.pending.isTooLong) return this.pending.toRecord(this.passed + 1, this.passed + 1);
    const bytes = this.pending.bytes();
    return this.recordOf(bytes, 0, bytes.length);
  }

  private finishPending(chunk: Buffer, end: number): FoundRecord | undefined {
    this.pending.add(chunk.subarray(0, end));
    const record = this.unterminated();
    this.pending = new PendingRecord();
    return record;
  }

  private recordOf(bytes: Buffer, lineStart: number, lineEnd: number): FoundRecord | undefined {
    // Any line may begin with a byte order mark, since files get joined with `cat`.
    const marked = bytes[lineStart] === 0xef && bytes[lineStart + 1] === 0xbb && bytes[lineStart + 2] === 0xbf;
    const start = marked ? lineStart + 3 : lineStart;
    let end = lineEnd;
    while (end > start && isBlank(bytes[end - 1])) end--;
    if (end === start) return undefined;
    const line = this.passed + 1;
    const record = valueRecord(line, line, bytes, start, end);
    if (end - start > 1 || bytes[start] !== OPEN_BRACE) return record;
    return { ...record, fault: "pretty-printed JSON begins here, in a file of one record a line (`jq -c` mends that)" };
  }
}
