import { expect, test } from "vitest";
import { measureColumns, padCells } from "../../src/cli/columns.js";
import { createLogger } from "../../src/cli/logger.js";
import { ProgressDisplay } from "../../src/cli/run/progress-display.js";
import { printable } from "../../src/cli/terminal-text.js";
import { AlluviumError } from "../../src/model/errors.js";
import { StatusBoard } from "../../src/monitoring/status-board.js";
import { batchEvent, stateEvent } from "../monitoring/events.js";

function output(traits = {}) {
  const written = [];
  return { ...traits, written, write: (text) => written.push(text) };
}

test("logs are JSON lines from the chosen level up, with a stack only for a bug", () => {
  const file = output();
  const logger = createLogger("warn", file).child({ pipeline: "shop" });
  const refusal = Object.assign(new AlluviumError("data", "no key"), { request: { password: "hunter2" } });
  logger.info({}, "unheard");
  logger.warn({ error: refusal, offset: 2n ** 60n }, "100%s of %d");
  logger.error({ error: new TypeError("oops") }, "broke");
  expect(file.written[0]).toContain('"offset":1152921504606846976');
  expect(file.written.map((line) => JSON.parse(line))).toMatchObject([
    { level: "warn", pipeline: "shop", error: "no key", msg: "100%s of %d" },
    { level: "error", error: expect.stringContaining("terminal.test.ts") },
  ]);
});

test("on a terminal, logs are plain lines in which a record's control characters do nothing", () => {
  const terminal = output({ isTTY: true });
  createLogger("info", terminal).warn({ value: "a\x1b[2Jb", offset: 2n ** 60n }, "odd");
  expect(terminal.written[0].slice(9)).toBe("WARN  odd  value=a\\x1b[2Jb offset=1152921504606846976\n");
});

test("the display draws a line for each table that fits, and makes way for the log", () => {
  const board = new StatusBoard();
  for (const table of ["a", "b", "c"]) board.record(batchEvent({ numInputRows: 1200 }, { pipeline: "shop", table }));
  board.record(stateEvent("stopped", "bad", { pipeline: "shop", table: "c" }));
  const screen = output({ rows: 5 });
  const display = new ProgressDisplay(board, screen);
  display.draw();
  expect(screen.written[0]).toMatch(/TABLE +STATE.*\nc +stopped +0 +1,200 .*\na +starting.*\nand 1 more\n/);
  display.above(screen).write("a log line\n");
  expect(screen.written.slice(1)).toEqual(["\x1b[4F\x1b[J", "a log line\n"]);
  display.close();
});

test("columns line up on a terminal, where CJK text and emoji are wide and an accent takes no room", () => {
  const rows = [
    ["東京都", "1"],
    ["👩‍👩‍👧", "22"],
    ["e\u0301", "🙂"],
  ];
  const widths = measureColumns(rows);
  expect(rows.map((row) => padCells(row, widths, (column) => column === 1).join("|"))).toEqual([
    "東京都| 1",
    "👩‍👩‍👧    |22",
    "e\u0301     |🙂",
  ]);
  expect(padCells(["too long"], [3])).toEqual(["too long"]);
});

test("a direction override is spelt out", () => {
  expect(printable("a\u202eb\u2066c\x1b שלום")).toBe("a\\u202eb\\u2066c\\x1b שלום");
});

test("JSON stays valid, and the same, when its controls are spelt out", () => {
  const text = "a\u0085b\u007fc\u202ed\u001b";
  expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
});
