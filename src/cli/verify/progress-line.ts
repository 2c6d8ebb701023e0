import { printable } from "../terminal-text.js";

const CLEAR_LINE = "\r\x1b[K";
const INTERVAL_MS = process.stderr.isTTY ? 200 : 10_000;

/** How far the work on a table has come, on standard error: one line in a terminal, and now and then a new one elsewhere. */
export class ProgressLine {
  private shownAtMs = performance.now();

  constructor(private readonly table: string) {}

  show(text: string): void {
    if (performance.now() - this.shownAtMs < INTERVAL_MS) return;
    this.shownAtMs = performance.now();
    const line = printable(`${this.table}: ${text}`);
    process.stderr.write(process.stderr.isTTY ? CLEAR_LINE + line : `${line}\n`);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }
}
