import { itemAt } from "../model/errors.js";

export const TAB = 0x09;
export const NEWLINE = 0x0a;
export const BACKSLASH = 0x5c;
/** After a backslash, it stands for null. */
export const NULL_LETTER = 0x4e;
/** How PostgreSQL prints true. */
export const TRUE_LETTER = 0x74;

/** The byte that each byte stands for after a backslash. */
export const UNESCAPED = Uint8Array.from({ length: 256 }, (_, byte) => {
  const control = "btnvfr".indexOf(String.fromCharCode(byte));
  return control < 0 ? byte : 0x08 + control;
});

/**
 * Rows in one buffer, in the text format of PostgreSQL's COPY: a tab between cells, a newline after the last, and
 * backslash escapes. Rows that come once it is full are dropped, to be read again.
 */
export class TextRows {
  bytes: Buffer;
  length = 0;
  hasDropped = false;
  private starts = new Int32Array(1024);

  constructor(
    private readonly maxBytes: number,
    expectedBytes: number,
  ) {
    this.bytes = Buffer.allocUnsafe(Math.ceil(Math.min(maxBytes, expectedBytes)));
  }

  get byteLength(): number {
    return this.startOf(this.length);
  }

  startOf(row: number): number {
    return this.starts[row] as number;
  }

  addLine(line: Uint8Array): void {
    const start = this.roomFor(line.length);
    if (start < 0) return;
    this.bytes.set(line, start);
    this.starts[++this.length] = start + line.length;
  }

  addCells(cells: readonly (Uint8Array | null)[]): void {
    let at = this.roomFor(cells.reduce((most, cell) => most + 2 * (cell?.length ?? 1) + 1, 0));
    if (at < 0) return;
    const { bytes } = this;
    for (const cell of cells) {
      if (cell === null) at += bytes.write("\\N", at, "latin1");
      else {
        for (const byte of cell) {
          if (byte === TAB || byte === NEWLINE || byte === BACKSLASH) bytes[at++] = BACKSLASH;
          bytes[at++] = byte;
        }
      }
      bytes[at++] = TAB;
    }
    bytes[at - 1] = NEWLINE;
    this.starts[++this.length] = at;
  }

  /** The slow way to a row's cells. */
  cellsAt(row: number): (Buffer | null)[] {
    const line = this.bytes.toString("latin1", this.startOf(row), this.startOf(row + 1));
    const cells: (Buffer | null)[] = [];
    for (let start = 0, at = 0; at < line.length; at++) {
      if (line[at] === "\\") at++;
      else if (line[at] === "\t" || line[at] === "\n") {
        cells.push(unescaped(line.slice(start, at)));
        start = at + 1;
      }
    }
    return cells;
  }

  /** Where the next row starts, or -1 if it is dropped. */
  private roomFor(size: number): number {
    const start = this.byteLength;
    this.hasDropped ||= this.length > 0 && start + size > this.maxBytes;
    if (this.hasDropped) return -1;
    if (start + size > this.bytes.length)
      this.bytes = Buffer.concat([this.bytes], Math.min(2 * start, this.maxBytes) + size);
    if (this.length + 1 === this.starts.length) {
      const longer = new Int32Array(2 * this.starts.length);
      longer.set(this.starts);
      this.starts = longer;
    }
    return start;
  }
}

function unescaped(cell: string): Buffer | null {
  if (cell === "\\N") return null;
  const plain = cell.replace(/\\(.)/gs, (_, letter: string) =>
    String.fromCharCode(itemAt(UNESCAPED, letter.charCodeAt(0))),
  );
  return Buffer.from(plain, "latin1");
}
