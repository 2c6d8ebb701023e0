import type { FoundRecord } from "../../model/byte-block.js";
import { DocumentSplitter } from "./document-splitter.js";
import { LineSplitter } from "./line-splitter.js";
import type { Splitter } from "./splitter.js";

/** A brace alone on its line, or an array that is empty or holds objects. `\s` covers a byte order mark. */
const DOCUMENTS = /^\s*(\{[ \t\r]*\n|\[\s*[{\]])/;
const TOO_EARLY_TO_TELL = /^\s*([{[]\s*|\ufffd)?$/;
const HEAD_BYTES = 4096;

/** Splits a file in the way that its first characters call for. */
export class LayoutSplitter implements Splitter {
  private chosen: Splitter | undefined;
  private head = Buffer.alloc(0);

  constructor(private readonly path: string) {}

  get passed(): number {
    return this.chosen?.passed ?? 0;
  }

  split(chunk: Buffer, records: FoundRecord[]): void {
    const text = this.head.length === 0 ? chunk : Buffer.concat([this.head, chunk]);
    this.chosen ??= this.choose(text);
    this.head = this.chosen ? Buffer.alloc(0) : Buffer.from(text);
    this.chosen?.split(text, records);
  }

  unterminated(): FoundRecord | undefined {
    if (this.chosen) return this.chosen.unterminated();
    const lines = new LineSplitter();
    const records: FoundRecord[] = [];
    lines.split(this.head, records);
    return records[0] ?? lines.unterminated();
  }

  private choose(text: Buffer): Splitter | undefined {
    const head = text.toString("utf8", 0, HEAD_BYTES);
    if (DOCUMENTS.test(head)) return new DocumentSplitter(this.path);
    return text.length < HEAD_BYTES && TOO_EARLY_TO_TELL.test(head) ? undefined : new LineSplitter();
  }
}
