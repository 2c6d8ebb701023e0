import { appendFileSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { escapePath } from "tinyglobby";
import { beforeEach, describe, expect, test } from "vitest";
import { systemClock } from "../../src/model/clock.js";
import { MAX_RECORD_BYTES } from "../../src/model/limits.js";
import { headersOf, sizeOf, timestampOf, valueOfRecord } from "../../src/model/record.js";
import { FileSource } from "../../src/sources/file/file-source.js";
import { LayoutSplitter } from "../../src/sources/file/layout.js";
import { temporaryFolder } from "../support/folders.js";
import { Reader } from "./reading.js";

let folder: string;
let file: string;
beforeEach(() => {
  folder = temporaryFolder();
  file = join(folder, "in.jsonl");
});

const sourceAt = (path, framing = "value") => new FileSource({ kind: "file", path, framing }, systemClock);
const readerOf = (content, framing = "value") => {
  writeFileSync(file, content);
  return new Reader(sourceAt(file, framing));
};
const faultOf = ({ block, index }) => block.faults[index];
const linesOf = (reader) => reader.records.map((record) => record.lane.placeOf(record).line);

const ROWS = [{ id: 1, v: 'a "}" \\' }, { id: 2, v: { deep: ["雪🧊", {}] } }, { id: 3 }];
const [ONE, TWO, THREE] = ROWS.map((row) => JSON.stringify(row));
const CLEAN = `${ONE}\n${TWO}\n${THREE}\n`;
const PRETTY = ROWS.map((row) => JSON.stringify(row, null, 2)).join("\n");

describe("files as people save them", () => {
  test.each([
    ["clean", CLEAN],
    ["BOM, CRLF and empty lines", `\ufeff${ONE}\r\n\r\n \t\n${TWO}\r\n${THREE}\r\n\n`],
    ["joined files with a BOM each", `\ufeff${ONE}\n\ufeff${TWO}\n${THREE}`],
    ["gzip", gzipSync(CLEAN)],
    ["gzip in two members", Buffer.concat([gzipSync(`${ONE}\n`), gzipSync(`${TWO}\n${THREE}`)])],
    ["UTF-16LE", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16()],
    ["UTF-16 without a BOM", Buffer.from(CLEAN, "utf16le")],
    ["gzip of UTF-16", gzipSync(Buffer.from(`\ufeff${CLEAN}`, "utf16le"))],
    ["pretty-printed", PRETTY],
    ["pretty-printed with BOM and CRLF", `\ufeff${PRETTY.replaceAll("\n", "\r\n")}`],
    ["an array on one line", JSON.stringify(ROWS)],
    ["a pretty-printed array", JSON.stringify(ROWS, null, "\t")],
  ])("%s", async (_name, content) => {
    const reader = readerOf(content);
    expect((await reader.once()).map((value) => JSON.parse(value))).toEqual(ROWS);
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([]);
  });

  test("lines are counted from 1, empty ones too", async () => {
    const reader = readerOf(`\n${ONE}\n\n\n${TWO}`);
    await reader.once();
    expect(reader.records[1].lane.placeOf(reader.records[1])).toEqual({ kind: "file", file, line: 5 });
    expect(await reader.source.extents()).toEqual(new Map([["file:in.jsonl", { after: 0, through: 5 }]]));
  });

  test("a pretty-printed record is placed at its first line", async () => {
    const reader = readerOf('{\n "a": 1\n}\n\n{\n "a": 2\n}');
    await reader.once();
    expect(linesOf(reader)).toEqual([1, 5]);
  });

  test.each([
    [`{\n "a": 1\n}\n{\n "a": "open\n}`, /line 5: a string is not closed/],
    [`[{"a":1},\n5]`, /line 2: a JSON object should begin here/],
    [`{\n "a": 1\n}\n{\n "a": {\n}`, /line 4: the JSON object that begins here never ends/],
  ])("broken JSON across lines stops after the records before it: %j", async (content, message) => {
    const reader = readerOf(content);
    expect((await reader.once()).map((value) => JSON.parse(value))).toEqual([{ a: 1 }]);
    expect(reader.losses).toEqual([expect.stringMatching(message)]);
  });

  test.each([
    [gzipSync(CLEAN).subarray(0, -9), /gzip data is cut short/],
    [Buffer.concat([gzipSync(CLEAN).subarray(0, -8), Buffer.alloc(8, 1)]), /gzip data is damaged/],
    [Buffer.from("PK\x03\x04...."), /zip archive/],
    [Buffer.from("\ufeff{}\ud800{}", "utf16le"), /begins as UTF-16/],
  ])("an unreadable file names its cause: %#", async (content, message) => {
    const reader = readerOf(content);
    await reader.once();
    expect(reader.losses).toEqual([expect.stringMatching(message)]);
  });

  test("a line over the limit is one bad record, of which little is kept", async () => {
    const reader = readerOf(`${ONE}\n`);
    appendFileSync(file, Buffer.alloc(MAX_RECORD_BYTES + 1, "x"));
    appendFileSync(file, `\n${TWO}\n`);
    expect(await reader.once()).toEqual([ONE, "x".repeat(1024), TWO]);
    expect(reader.records.map(faultOf)).toEqual([
      undefined,
      expect.stringContaining(`${MAX_RECORD_BYTES + 1} bytes`),
      undefined,
    ]);
  });

  test("records do not depend on where chunks are cut", () => {
    const rows = fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 }), { minKeys: 1 }));
    const layouts = fc.constantFrom(
      (all) => `\ufeff${all.map((row) => JSON.stringify(row)).join("\r\n\n")}`,
      (all) => all.map((row) => JSON.stringify(row, null, 1)).join("\n"),
      (all) => `\ufeff${JSON.stringify(all)}`,
    );
    const property = fc.property(rows, layouts, fc.integer({ min: 1, max: 40 }), (all, print, size) => {
      const text = Buffer.from(print(all));
      const splitter = new LayoutSplitter("f");
      const records = [];
      for (let at = 0; at < text.length; at += size) splitter.split(text.subarray(at, at + size), records);
      const read = [...records, splitter.unterminated()].filter(Boolean);
      expect(JSON.stringify(read.map(({ bytes, start, end }) => JSON.parse(bytes.subarray(start, end))))).toBe(
        JSON.stringify(all),
      );
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe("kcat framing", () => {
  test("gives keys, values, tombstones and topics", async () => {
    const lines = [
      { topic: "a", key: '{"id":1}', payload: TWO },
      { topic: "b", key: null, payload: "" },
      { topic: "a", key: '{"id":1}', payload: null },
    ];
    const reader = readerOf(lines.map((line) => JSON.stringify(line)).join("\n"), "kcat");
    expect(await reader.once()).toEqual([TWO, "", null]);
    expect(reader.keys).toEqual(['{"id":1}', null, '{"id":1}']);
    expect(reader.records.map((record) => record.lane.topicOf(record))).toEqual(["a", "b", "a"]);
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([]);
  });

  test("gives each line's own timestamp and headers, as a list or by name, and counts their bytes", async () => {
    const lines = [
      { ts: 1_900_000_000_000, headers: ["a", "雪\n", "none", null, "a", "x".repeat(1000)], key: "k", payload: ONE },
      { headers: { a: ["1", "2"], b: [null] }, payload: null },
      { ts: -1, payload: TWO },
    ];
    const reader = readerOf(lines.map((line) => `${JSON.stringify(line)}\n`).join(""), "kcat");
    expect(await reader.once()).toEqual([ONE, null, TWO]);
    expect(reader.records.map(timestampOf)).toEqual([1_900_000_000_000, undefined, undefined]);
    expect(reader.records.map((record) => headersOf(record).map(([name, value]) => `${name}=${value}`))).toEqual([
      ["a=雪\n", "none=null", `a=${"x".repeat(1000)}`],
      ["a=1", "a=2", "b=null"],
      [],
    ]);
    expect(sizeOf(reader.records[0])).toBeGreaterThan(1000);
  });

  test("keeps the bytes of a binary value", async () => {
    const reader = readerOf(Buffer.from('{"payload":"\\u0000\xff\xc3\\n"}', "latin1"), "kcat");
    await reader.once();
    expect([...valueOfRecord(reader.records[0])]).toEqual([0, 0xff, 0xc3, 10]);
  });

  test.each([
    ["{oops", /not JSON/],
    [ONE, /source.file.framing/],
    ['{"schema":{},"payload":null}', /source.file.framing/],
    ['{"payload":{"id":1}}', /text or null/],
    ['{"payload":"\\ud800"}', /stands for no bytes/],
  ])("%s is a bad record that keeps its text", async (line, fault) => {
    const reader = readerOf(line, "kcat");
    expect(await reader.once()).toEqual([line]);
    expect(faultOf(reader.records[0])).toMatch(fault);
  });
});

describe("resuming", () => {
  test("after a last line without a newline", async () => {
    const reader = readerOf(ONE);
    await reader.once();
    appendFileSync(file, `\r\n${TWO}`);
    expect(await reader.once()).toEqual([TWO]);
    expect(linesOf(reader)).toEqual([1, 2]);
  });

  test("lines past the position may be mended", async () => {
    const reader = readerOf(`${ONE}\n`);
    await reader.once();
    writeFileSync(file, gzipSync(CLEAN));
    expect(await reader.once()).toEqual([TWO, THREE]);
  });

  test.each([
    ["shortened", ONE, /positions 2 to 2 were applied, and are gone/],
    ["emptied", "", /positions 1 to 2 were applied/],
    ["replaced", `${THREE}\n${TWO}\n${ONE}\n`, /lines 1 to 2 are not those/],
    ["edited in its last applied line", `${ONE}\n${TWO}${THREE}\n`, /lines 1 to 2 are not those/],
  ])("a file that was %s is lost", async (_name, content, message) => {
    const reader = readerOf(`${ONE}\n${TWO}`);
    await reader.once();
    writeFileSync(file, content);
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([expect.stringMatching(message)]);
    expect(reader.losses[0]).toContain("--accept-gap");
  });

  test.each(["in/", "in/*.jsonl", "in/**/*.jsonl"])(
    "%s is read in name order, also once it has moved",
    async (path) => {
      const [before, after] = [join(folder, "a [old]"), join(folder, "b{c}")];
      mkdirSync(join(before, "in"), { recursive: true });
      writeFileSync(join(before, "in/2.jsonl"), TWO);
      writeFileSync(join(before, "in/1.jsonl"), ONE);
      writeFileSync(join(before, "in/.3.jsonl"), THREE);
      const reader = new Reader(sourceAt(`${escapePath(before)}/${path}`));
      expect(await reader.once()).toEqual([ONE, TWO]);
      renameSync(before, after);
      writeFileSync(join(after, "in/3.jsonl"), THREE);
      reader.source = sourceAt(`${escapePath(after)}/${path}`);
      expect(await reader.once()).toEqual([THREE]);
    },
  );

  test.each(["none.jsonl", "*.jsonl", "no/such/*", "."])("once fails where %s matches nothing", async (path) => {
    await expect(new Reader(sourceAt(join(folder, path))).once()).rejects.toThrow(/no file matches/);
  });
});

describe("following", () => {
  test("waits for files, and for the rest of a half-written line", async () => {
    const reader = new Reader(sourceAt(folder)).follow();
    await reader.until(() => reader.of("connected").length === 1);
    writeFileSync(file, `${ONE}\n${TWO.slice(0, 9)}`);
    await reader.until(() => reader.records.length >= 1);
    appendFileSync(file, TWO.slice(9));
    await reader.until(() => reader.records.length >= 2);
    appendFileSync(file, `\n${THREE}\n`);
    await reader.until(() => reader.records.length >= 3);
    expect(reader.values).toEqual([ONE, TWO, THREE]);
    expect(reader.source.backlog("file:in.jsonl", 1)).toBe(2);
    await reader.stop();
  });

  test("counts in its backlog the lines and files that come while it is not read", async () => {
    const source = sourceAt(folder);
    writeFileSync(file, "{}\n".repeat(10));
    await new Reader(source).once();
    appendFileSync(file, "{}\n".repeat(5));
    writeFileSync(join(folder, "later.jsonl"), "{}\n".repeat(20));
    await source.refreshBacklog();
    expect(source.backlog("file:in.jsonl", 10)).toBe(25);
  });

  test("waits for the rest of a gzip file", async () => {
    const whole = gzipSync(CLEAN);
    writeFileSync(join(folder, "a.gz"), whole.subarray(0, 20));
    writeFileSync(join(folder, "b"), "{}\n");
    const reader = new Reader(sourceAt(folder)).follow();
    await reader.until(() => reader.records.length >= 1);
    appendFileSync(join(folder, "a.gz"), whole.subarray(20));
    await reader.until(() => reader.records.length >= 4);
    expect(reader.values).toEqual(["{}", ONE, TWO, THREE]);
    await reader.stop();
  });

  test("notices a file that is overwritten with a longer one, and goes on with the others", async () => {
    writeFileSync(file, `${ONE}\n`);
    const reader = new Reader(sourceAt(folder)).follow();
    await reader.until(() => reader.records.length === 1);
    writeFileSync(file, `${TWO}\n${THREE}\n`, { flag: "r+" });
    await reader.until(() => reader.losses.length === 1);
    writeFileSync(join(folder, "next"), `${THREE}\n`);
    await reader.until(() => reader.records.length === 2);
    expect(reader.values).toEqual([ONE, THREE]);
    await reader.stop();
  });
});
