import { countText, durationText } from "../../monitoring/amounts.js";
import type { StatusBoard, TableStatus } from "../../monitoring/status-board.js";
import { measureColumns, padCells } from "../columns.js";
import { printable, type TextOutput } from "../terminal-text.js";

const REDRAW_MS = 500;
const HEADINGS = ["TABLE", "STATE", "BATCH", "RECORDS", "RECORDS/S", "LAG", "REJECTED", "COMMITTED"];
const FIRST_FIGURE = HEADINGS.indexOf("BATCH");
const WRAP_OFF = "\x1b[?7l";
const WRAP_ON = "\x1b[?7h";

/** One line a table, redrawn in place at the foot of a terminal. */
export class ProgressDisplay {
  readonly #timer: NodeJS.Timeout;
  #linesDrawn = 0;

  constructor(
    private readonly board: StatusBoard,
    private readonly screen: TextOutput,
  ) {
    this.#timer = setInterval(() => this.draw(), REDRAW_MS).unref();
  }

  /** Wraps a log output that may share the terminal, so that its lines scroll above the display. */
  above(output: TextOutput): TextOutput {
    return {
      isTTY: output.isTTY,
      write: (text: string): void => {
        this.screen.write(this.#eraser());
        output.write(text);
      },
    };
  }

  /** Leaves the final figures on the screen. */
  close(): void {
    clearInterval(this.#timer);
    this.draw();
    this.#linesDrawn = 0;
  }

  draw(): void {
    const tables = this.board.notableTables;
    if (tables.length === 0) return;
    // The cursor cannot go back above the top of the screen.
    const shown = tables.slice(0, Math.max((this.screen.rows || 24) - 3, 1));
    const rows = [HEADINGS, ...shown.map(statusCells)];
    const widths = measureColumns(rows);
    const lines = rows.map((row) => padCells(row, widths, (column) => column >= FIRST_FIGURE).join("  "));
    if (shown.length < tables.length) lines.push(`and ${tables.length - shown.length} more`);
    // A line that wrapped would throw out the count of lines to erase.
    this.screen.write(`${this.#eraser()}${WRAP_OFF}${lines.join("\n")}\n${WRAP_ON}`);
    this.#linesDrawn = lines.length;
  }

  #eraser(): string {
    const lines = this.#linesDrawn;
    this.#linesDrawn = 0;
    return lines === 0 ? "" : `\x1b[${lines}F\x1b[J`;
  }
}

function statusCells({
  table,
  state,
  batches,
  records,
  lagRecords,
  lastCommitMs,
  rows,
}: TableStatus): readonly string[] {
  const last = batches.at(-1);
  return [
    printable(table).replace(/\s/g, " "),
    state,
    last ? String(last.batchId) : "-",
    countText(records),
    last ? countText(last.processedRowsPerSecond) : "-",
    lagRecords === undefined ? "-" : countText(lagRecords),
    countText(rows.rejected),
    lastCommitMs === undefined ? "-" : `${durationText(Date.now() - lastCommitMs)} ago`,
  ];
}
