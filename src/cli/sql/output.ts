import type { Relation } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import type { Schema } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { ScriptOutput } from "../../statements/script-context.js";
import { isNumber, type TextRow, textRows } from "../../statements/text-rows.js";
import { printable, type TextOutput } from "../terminal-text.js";

export interface Streams {
  readonly stdout: TextOutput;
  readonly stderr: TextOutput;
}

export interface OutputOptions {
  readonly format: "table" | "jsonl" | "csv";
  readonly rawCsv?: boolean;
}

const CLEAR_LINE = "\r\x1b[2K";
const FORMULA = /^[=+\-@\t\r]/;
/** A spreadsheet that separates by semicolons or tabs heeds none of our quotes, and starts a cell at each of these. */
const INNER_FORMULA = /[;\t\r\n](?="*[=+\-@])/g;

/** Rows go to standard output, and nothing else does. */
export class TerminalOutput implements ScriptOutput {
  private showsProgress = false;

  constructor(
    private readonly streams: Streams,
    private readonly options: OutputOptions,
  ) {}

  async rows(session: Session, relation: Relation): Promise<void> {
    const { format } = this.options;
    const { schema } = relation;
    const chunks = textRows(session, relation, format === "jsonl");
    const toLines = { jsonl: jsonLines, csv: this.csvLines.bind(this), table: tableLines }[format];
    const { stdout } = this.streams;
    this.clearProgress();
    for await (const some of toLines(schema, chunks)) {
      const text = some.map((line) => `${line}\n`).join("");
      const failure = await new Promise((resolve) => stdout.write(stdout.isTTY ? printable(text) : text, resolve));
      // The reader has left, as `head` does. The statements after this one still run.
      if (failure) return;
    }
  }

  notice(message: string): void {
    this.clearProgress();
    this.streams.stderr.write(`${printable(message)}\n`);
  }

  progress(task: string, done: number, total: number): void {
    if (!this.streams.stderr.isTTY) return;
    this.showsProgress = true;
    this.streams.stderr.write(`${CLEAR_LINE}${printable(task)}: ${Math.floor((100 * done) / Math.max(total, 1))}%`);
  }

  clearProgress(): void {
    if (this.showsProgress) this.streams.stderr.write(CLEAR_LINE);
    this.showsProgress = false;
  }

  private async *csvLines(schema: Schema, chunks: AsyncIterable<TextRow[]>): AsyncGenerator<string[]> {
    let guarded = 0;
    const cell = (text: string | null, isText: boolean): string => {
      // An empty string is quoted, which tells it from null.
      if (text === null) return "";
      const guard = isText && FORMULA.test(text) ? "'" : "";
      const safe = this.options.rawCsv ? text : guard + text.replace(INNER_FORMULA, "$&'");
      if (safe !== text) guarded++;
      return /^$|[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    const isText = schema.map(({ type }) => type.kind === "string" || type.kind === "binary");
    let heading = [schema.map(({ name }) => cell(name, true)).join(",")];
    for await (const rows of chunks) {
      yield [...heading, ...rows.map((row) => row.map((text, index) => cell(text, isText[index] ?? true)).join(","))];
      heading = [];
    }
    yield heading;
    if (guarded > 0)
      this.notice(
        `${guarded} cells that a spreadsheet would run as formulas now have a ' before them; --raw-csv leaves them as they are`,
      );
  }
}

async function* jsonLines(schema: Schema, chunks: AsyncIterable<TextRow[]>): AsyncGenerator<string[]> {
  const keys = schema.map(({ name }) => `${JSON.stringify(name)}:`);
  for await (const rows of chunks)
    yield rows.map((row) => `{${row.map((json, index) => `${keys[index]}${json}`).join(",")}}`);
}

function oneLine(text: string | null): string {
  return text === null ? "NULL" : printable(text).replaceAll("\n", "\\n").replaceAll("\t", "\\t");
}

/** The first chunk sets the widths, so that a large result streams. A later, longer value is never cut. */
async function* tableLines(schema: Schema, chunks: AsyncIterable<TextRow[]>): AsyncGenerator<string[]> {
  // Slow to load, and no other format needs it.
  const { measureColumns, padCells } = await import("../columns.js");
  const names = schema.map(({ name }) => oneLine(name));
  let widths: readonly number[] | undefined;
  const line = (cells: readonly string[]): string =>
    padCells(cells, widths ?? [], (column) => isNumber(itemAt(schema, column).type))
      .join(" | ")
      .trimEnd();
  const heading = (rows: readonly string[][]): string[] => {
    widths = measureColumns([names, ...rows]);
    return [line(names), widths.map((width) => "-".repeat(width)).join("-+-")];
  };
  let count = 0;
  for await (const chunk of chunks) {
    const rows = chunk.map((row) => row.map(oneLine));
    count += rows.length;
    yield [...(widths ? [] : heading(rows)), ...rows.map(line)];
  }
  yield [...(widths ? [] : heading([])), `(${count} ${count === 1 ? "row" : "rows"})`];
}
