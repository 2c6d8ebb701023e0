import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { testProject } from "../support/project.js";
import { event, PLACEHOLDER, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const appending = (set, format = "debezium") => pipeline({ format, apply: { mode: "append", set } });
const canal = (type, data, old = null) => ({ type, database: "yard", table: "pots", es: 1000, data, old });

describe("where a record came from", () => {
  const set = { origin: "concat_ws('/', _cdc_kind, _cdc_db, _cdc_schema, _cdc_table, _cdc_transaction)" };
  const names = { db: "yard", schema: "public", table: "pots" };
  const dms = { operation: "load", "schema-name": "s", "table-name": "t", "transaction-id": 7 };

  test.each([
    ["debezium", event("r", { id: 1 }, 1, { ...names, txId: 5 }), "snapshot/yard/public/pots/5"],
    ["debezium", { ...event("d", { id: 1 }, 1), transaction: { id: "571:53195832" } }, "delete/571"],
    ["debezium", { ...event("u", { id: 1 }, 1), transaction: { id: "7c1e-0a:41" } }, "update/7c1e-0a:41"],
    ["debezium-flat", { id: 1, __op: "c", __table: "pots", __source_txId: 9 }, "insert/pots/9"],
    ["maxwell", { type: "insert", database: "yard", table: "pots", xid: 3, data: { id: 1 } }, "insert/yard/pots/3"],
    ["canal", canal("UPDATE", [{ id: "1" }]), "update/yard/pots"],
    ["ogg", { op_type: "I", table: "c.s.t", xid: "1.2.3", after: { id: 1 } }, "insert/c/s/t/1.2.3"],
    ["dms", { metadata: dms, data: { id: 1 } }, "snapshot/s/s/t/7"],
    ["json", { id: 1 }, ""],
  ])("in %s, %j", async (format, record, origin) => {
    const subject = appending(set, format);
    await subject.feed([record]);
    expect(await subject.rows()).toMatchObject([{ origin }]);
  });

  test("under kcat framing is the line's own", async () => {
    const place = "concat_ws(' ', _cdc_topic, _cdc_partition, _cdc_offset, _cdc_timestamp, to_json(_cdc_headers))";
    const project = await testProject({
      source: { file: { path: "in.jsonl", framing: "kcat" } },
      format: "json",
      apply: { mode: "append", set: { place } },
    });
    const headers = ["try", "1", "none", null, "try", "é"];
    const line = { topic: "pots", partition: 3, offset: 2 ** 40, ts: 1500, headers, payload: '{"id":1}' };
    await project.feed([line, { payload: '{"id":2}' }].map((each) => JSON.stringify(each)));
    await project.runOnce();
    expect(await project.rows()).toEqual([
      { id: 1, place: 'pots 3 1099511627776 1970-01-01 00:00:01.5 {"try":"é","none":null}' },
      { id: 2, place: "" },
    ]);
  });

  test("is not made up for a dead letter that has lost it", async () => {
    const reading = (set) => ({ format: "json", apply: { mode: "append", set } });
    const source = { file: { path: "in.jsonl", framing: "kcat" } };
    const project = await testProject({ source, errors: { deadLetter: "dead" }, ...reading({ n: "CAST(v AS INT)" }) });
    const line = (v) => JSON.stringify({ topic: "5", headers: ["a", "7"], payload: JSON.stringify({ v }) });
    await project.feed([line("x"), line("1")]);
    await project.runOnce();
    await project.configure(reading({ n: "CAST(_cdc_headers['a'] AS INT)" }));
    const { stdout, stderr } = await project.cli("replay");
    expect(stdout + stderr).toContain("which a dead letter does not keep");
    await project.configure(reading({ n: "CAST(_cdc_topic AS INT)" }));
    await project.cli("replay");
    expect(await project.rows()).toEqual([
      { v: "1", n: 1 },
      { v: "x", n: 5 },
    ]);
  });

  test("conditions read it, and so do the columns that sql mode has", async () => {
    const subject = pipeline({
      apply: {
        keepWhere: "_cdc_table = 'pots'",
        set: { seen: "concat_ws(' ', _cdc_op, _cdc_position, _cdc_unchanged)" },
      },
    });
    await subject.feed([event("c", { id: 1, v: "a" }, 7, names), event("c", { id: 2, v: "b" }, 8)]);
    await subject.feed([event("u", { id: 1, v: PLACEHOLDER }, 9, names)]);
    expect(await subject.rows()).toEqual([{ id: 1, v: "a", seen: "upsert A9 v" }]);
  });

  test("a row's place in its batch is for statements alone", async () => {
    await expect(appending({ n: "_cdc_arrival" }).parts()).rejects.toThrow(/apply\.set\.n.*_cdc_offset/);
  });
});

describe("the before image", () => {
  test("has the record's columns and types, those that only it shows included", async () => {
    const subject = appending({ was: "_cdc_before" });
    const before = { id: 1, n: 1, tags: [{ a: "x" }], gone: true };
    const { bad } = await subject.feed([
      event("c", { id: 1, n: 1 }, 1),
      { ...event("u", { id: 1, n: 2 }, 2), before: { id: 1, n: "one", stray: 1 } },
      { ...event("u", { id: 1, n: 2.5 }, 3), before },
      event("d", { id: 1, n: 2.5 }, 4),
    ]);
    expect(bad).toMatchObject([{ index: 1 }]);
    expect(await subject.rows()).toHaveLength(3);
    expect(await subject.rows()).toEqual(
      expect.arrayContaining([
        { id: 1, n: 1 },
        { id: 1, n: 2.5, was: before },
        { id: 1, n: 2.5, was: { id: 1, n: 2.5 } },
      ]),
    );
  });

  test("is whole where the format sends only what changed, and may read an excepted column", async () => {
    const set = { was: "concat(_cdc_before.a, _cdc_before.b)" };
    const subject = pipeline({ format: "canal", apply: { set, exceptColumns: ["a", "b"] } });
    await subject.feed([
      canal(
        "UPDATE",
        [1, 2].map((id) => ({ id, a: "A", b: "B" })),
        [{ a: "a" }, { b: "b" }],
      ),
    ]);
    expect(await subject.rows()).toEqual([
      { id: 1, was: "aB" },
      { id: 2, was: "Ab" },
    ]);
  });
});

describe("skipWhen", () => {
  test("leaves no row, column or type, and needs no key", async () => {
    const subject = pipeline({ format: "json", apply: { skipWhen: "mark IS NOT NULL" } });
    const marks = [
      { mark: "a", extra: 1 },
      { mark: 2, id: "text" },
      { mark: 0.5, n: 0.5 },
    ];
    const { bad, warnings } = await subject.feed([{ id: 1, n: 1 }, ...marks, { id: 2, n: 2 }]);
    expect({ bad, warnings }).toEqual({ bad: [], warnings: [] });
    expect(await subject.types()).toEqual({ id: "BIGINT", n: "BIGINT" });
    expect(await subject.rows()).toEqual([1, 2].map((id) => ({ id, n: id })));
  });

  test("spares a row its delete, its truncate and its change of key", async () => {
    const subject = pipeline({ apply: { skipWhen: "_cdc_kind IN ('delete', 'truncate') OR _cdc_before IS NOT NULL" } });
    const moved = { ...event("u", { id: 2 }, 3), before: { id: 1 } };
    await subject.feed([event("c", { id: 1 }, 1), event("d", { id: 1 }, 2), moved, event("t", null, 4)]);
    expect(await subject.rows()).toEqual([{ id: 1 }]);
  });

  test("makes a record on which it fails bad, and warns of a name that no record has", async () => {
    const subject = pipeline({ format: "json", apply: { skipWhen: "CAST(v AS INT) = 0 OR typo" } });
    const { bad, warnings } = await subject.feed(["1", "x", "0", "2"].map((v, id) => ({ id, v })));
    expect(bad).toMatchObject([{ index: 1, reason: expect.stringContaining("apply.skipWhen failed") }]);
    expect(warnings).toEqual([expect.stringContaining("apply.skipWhen names typo")]);
    expect((await subject.rows()).map(({ id }) => id)).toEqual([0, 3]);
  });

  test("gives the table that the other rows alone would", async () => {
    const change = fc.record({ id: fc.nat(3), oldId: fc.nat(3), n: fc.nat(3) });
    const rows = fc.uniqueArray(change, { minLength: 1, maxLength: 3, selector: ({ id }) => id });
    const messages = fc.array(fc.tuple(fc.constantFrom("INSERT", "UPDATE", "DELETE"), rows), { minLength: 6 });
    const recordOf = (type, changes) =>
      canal(
        type,
        changes.map(({ id, n }) => ({ id, n })),
        type === "UPDATE" ? changes.map(({ oldId }) => ({ id: oldId })) : null,
      );
    await fc.assert(
      fc.asyncProperty(messages, async (all) => {
        const [skipping, plain] = [{ skipWhen: "n = 0" }, {}].map((apply) => pipeline({ format: "canal", apply }));
        await skipping.feed(all.map(([type, changes]) => recordOf(type, changes)));
        await plain.feed(
          all.map(([type, changes]) =>
            recordOf(
              type,
              changes.filter(({ n }) => n > 0),
            ),
          ),
        );
        expect(await skipping.rows()).toEqual(await plain.rows());
      }),
      { seed: 20_300_317, numRuns: 5 },
    );
  });
});
