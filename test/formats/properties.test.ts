import { isUtf8 } from "node:buffer";
import * as arrow from "apache-arrow";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { RecordFault } from "../../src/formats/record-fault.js";
import { scanJson } from "../../src/formats/tape/json-scanner.js";
import { Kind, ROOT, Tape } from "../../src/formats/tape/tape.js";
import { holdsUtf8 } from "../../src/formats/tape/utf8.js";
import { BINARY, DATE, DOUBLE, decimal, foldName, LONG, STRING, TIMESTAMP } from "../../src/model/data-type.js";
import { change, connectStruct, decode, EMPTY_SHAPE, keyed, plain, wrapped } from "./decoding.js";
import { damaged, row } from "./generators.js";

const seed = 20_300_317;

describe("the JSON scanner", () => {
  const tape = new Tape();

  function rebuilt(token) {
    const inside = [];
    for (let at = tape.first(token); at < tape.next(token); at = tape.next(at)) inside.push(rebuilt(at));
    if (tape.kind(token) === Kind.array) return inside;
    if (tape.isObject(token))
      return Object.fromEntries(inside.flatMap((name, at) => (at % 2 ? [] : [[name, inside[at + 1]]])));
    return tape.isText(token) ? tape.text(token) : JSON.parse(tape.text(token));
  }

  /** The bytes around the text would complete many a broken one. */
  function scanned(bytes) {
    try {
      scanJson(tape, Buffer.concat([Buffer.from("["), bytes, Buffer.from('1"}]')]), 1, bytes.length + 1);
      return { value: rebuilt(ROOT) };
    } catch (error) {
      if (error instanceof RecordFault) return undefined;
      throw error;
    }
  }

  function parsed(bytes) {
    const requireWellFormed = (name, value) => {
      if (!name.isWellFormed() || value?.isWellFormed?.() === false) throw new Error("a lone surrogate");
      return value;
    };
    try {
      return isUtf8(bytes) ? { value: JSON.parse(bytes.toString(), requireWellFormed) } : undefined;
    } catch {
      return undefined;
    }
  }

  it("accepts what JSON.parse does, and reads the same", () => {
    const text = fc
      .tuple(fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }), fc.nat(1), fc.boolean())
      .map(([value, indent, escaped]) => {
        const json = JSON.stringify(value, null, indent);
        return Buffer.from(
          escaped ? json.replace(/[^\0-~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`) : json,
        );
      });
    const input = text.chain((bytes) => fc.oneof(fc.constant(bytes), damaged(bytes), damaged(bytes)));
    fc.assert(
      fc.property(input, (bytes) => {
        expect(JSON.stringify(scanned(bytes))).toBe(JSON.stringify(parsed(bytes)));
      }),
      { seed, numRuns: 4000 },
    );
  });

  it("takes for UTF-8 what Node does", () => {
    const edges = [
      0x41, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5,
    ];
    const longer = (texts) => texts.flatMap((text) => edges.map((byte) => [...text, byte]));
    const isMisjudged = (bytes) =>
      [1, 2, 3, 4].some((end) => holdsUtf8(bytes, 0, end) !== isUtf8(bytes.subarray(0, end)));
    expect(
      longer(longer(longer(longer([[]]))))
        .map((text) => Buffer.from(text))
        .filter(isMisjudged),
    ).toEqual([]);
  });

  it("reads a record by the pattern of an earlier one exactly as it would without", () => {
    const scalar = fc.oneof(fc.constantFrom(null, true, false, "", "雪\n"), fc.integer(), fc.double(), fc.string());
    const refilled = (value) => {
      if (typeof value !== "object" || value === null) return scalar;
      if (Array.isArray(value)) return fc.tuple(...value.map(refilled));
      const members = Object.entries(value).map(([name, part]) => refilled(part).map((other) => [name, other]));
      return fc.tuple(...members).map(Object.fromEntries);
    };
    const siblings = fc.tuple(row, fc.nat(1)).chain(([first, indent]) => {
      const printed = (value) => Buffer.from(JSON.stringify(value, null, indent));
      const later = refilled(first)
        .map(printed)
        .chain((bytes) => fc.oneof(fc.constant(bytes), damaged(bytes)));
      return fc.tuple(fc.constant(printed(first)), later, later);
    });
    const outcome = (on, bytes) => {
      try {
        scanJson(on, Buffer.concat([bytes, Buffer.from('1"}]')]), 0, bytes.length);
        return [...on.cells.subarray(ROOT, on.next(ROOT))];
      } catch (error) {
        if (error instanceof RecordFault) return error.message;
        throw error;
      }
    };
    let fitted = 0;
    fc.assert(
      fc.property(siblings, (records) => {
        const learning = new Tape();
        for (const bytes of records) expect(outcome(learning, bytes)).toEqual(outcome(new Tape(), bytes));
        if (learning.pattern) fitted++;
      }),
      { seed, numRuns: 2000 },
    );
    expect(fitted).toBeGreaterThan(800);
  });
});

describe("no value changes", () => {
  const scaled = (unscaled) =>
    `${unscaled < 0n ? "-" : ""}${String(unscaled < 0n ? -unscaled : unscaled)
      .padStart(7, "0")
      .replace(/.{6}$/, ".$&")}`;
  const upTo = (limit) =>
    fc
      .tuple(fc.bigInt(-limit, limit), fc.bigInt(0n, 120n))
      .map(([value, shift]) => value >> (shift % BigInt(limit.toString(2).length)));
  const date = fc.date({ noInvalidDate: true });
  const twosComplement = (value) => {
    let bits = 8;
    while (BigInt.asIntN(bits, value) !== value) bits += 8;
    return Buffer.from(
      BigInt.asUintN(bits, value)
        .toString(16)
        .padStart(bits / 4, "0"),
      "hex",
    ).toString("base64");
  };
  const money = { type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "6" } };

  it.each([
    [
      "long",
      LONG,
      upTo(2n ** 63n - 1n),
      String,
      (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value),
    ],
    [
      "double",
      DOUBLE,
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      (value) => value.toExponential(),
      (value) => value || 0,
    ],
    ["short double", DOUBLE, upTo(10n ** 15n), scaled, (value) => Number(scaled(value))],
    ["decimal", decimal(38, 6), upTo(10n ** 38n - 1n), scaled, scaled],
    [
      "decimal in base64",
      decimal(38, 6),
      upTo(10n ** 38n - 1n),
      (value) => `"${twosComplement(value)}"`,
      scaled,
      money,
    ],
    ["string", STRING, fc.string({ unit: "binary", size: "medium" }), JSON.stringify, String],
    [
      "binary",
      BINARY,
      fc.uint8Array({ size: "medium" }).map(Buffer.from),
      (bytes) => `"${bytes.toString("base64")}"`,
      (bytes) => bytes.toString("hex"),
    ],
    ["date", DATE, date.map((day) => day.toISOString().split("T")[0]), JSON.stringify, String],
    ["timestamp", TIMESTAMP, date, JSON.stringify, (time) => time.toISOString().replace("Z", "000")],
  ])("in a %s", async (_, type, arbitrary, write, expected, node = undefined) => {
    const values = fc.sample(arbitrary, { seed, numRuns: 1000 });
    const texts = values.map((value) => `{"id":1,"v":${write(value)}}`);
    const { rows, reasons } = await decode(node ? texts.map((text) => wrapped({ v: node }, text)) : texts, {
      columns: { v: type },
    });
    expect(reasons).toEqual([]);
    expect(rows.map((each) => each.v)).toEqual(values.map(expected));
  });
});

describe("batches", () => {
  function retyped(type, [step, ...rest], to) {
    if (step === undefined) return to;
    if (type.kind === "array") return { ...type, element: retyped(type.element, rest, to) };
    return {
      ...type,
      fields: type.fields.map((each) => (each.name === step ? { ...each, type: retyped(each.type, rest, to) } : each)),
    };
  }

  /** Decodes at most `size` records a call, granting each retype, as a pipeline would. */
  async function inBatches(records, size, settings) {
    const outcome = { shape: EMPTY_SHAPE, changes: [], bad: [] };
    for (let start = 0; start < records.length; ) {
      const result = await decode(records.slice(start, start + size), { ...settings, shape: outcome.shape });
      outcome.changes.push(...result.changes.map((each) => ({ ...each, record: start + each.record })));
      outcome.bad.push(...result.rejections.map(({ record, reason }) => [start + record, reason]));
      outcome.shape = result.shape;
      if (result.retype) {
        const { path, to } = result.retype;
        const columns = retyped({ fields: result.shape.columns }, path, to).fields;
        outcome.shape = {
          ...result.shape,
          columns,
          inferred: result.shape.inferred.filter((other) => String(other) !== String(path)),
        };
      }
      start += result.consumed;
    }
    return outcome;
  }

  const narrow = { a: "int16", b: connectStruct({ c: "int8" }) };
  const wide = {
    a: "int64",
    b: connectStruct({ c: "double", d: "string" }),
    e: { type: "array", items: { type: "int32" } },
  };
  const envelope = fc
    .tuple(
      fc.constantFrom("c", "u", "u", "d", "t"),
      fc.option(row),
      row,
      fc.constantFrom(null, null, narrow, wide),
      fc.nat(3),
    )
    .map(([op, before, after, fields, id]) => {
      const payload = change(op, before, after);
      return keyed(
        id === 0 ? null : { id },
        fields ? wrapped({ after: connectStruct(fields) }, JSON.stringify(payload)) : payload,
      );
    });
  const canalMessage = fc.array(row, { maxLength: 3 }).map((data) => ({ type: "INSERT", data }));

  it.each([
    [{ format: "json" }, row],
    [{ format: "json", schemaEvolution: false, rename: { f: "e" } }, row],
    [{ format: "debezium", keys: [] }, envelope],
    [{ format: "debezium", mode: "sql" }, envelope],
    [{ format: "canal" }, canalMessage],
  ])("give the same rows, shape and rejections wherever they are cut: %j", async (settings, arbitrary) => {
    const property = fc.asyncProperty(
      fc.array(arbitrary, { minLength: 4, maxLength: 14 }),
      fc.integer({ min: 2, max: 14 }),
      async (records, size) => {
        expect(await inBatches(records, size, settings)).toEqual(await inBatches(records, 1, settings));
      },
    );
    await fc.assert(property, { seed, numRuns: 80 });
  });

  /** Every value that is neither null nor a container, with its path. */
  const leaves = (value, path = "") =>
    typeof value === "object"
      ? Object.entries(value ?? {}).flatMap(([name, inner]) => leaves(inner, `${path}/${foldName(name)}`))
      : [`${path}=${JSON.stringify(value)}`];

  it("hold every value of each record that they accept, and nothing of the others", async () => {
    const property = fc.asyncProperty(fc.array(row, { minLength: 4 }), async (records) => {
      const { changes, bad, shape } = await inBatches(records, records.length, {});
      expect(changes.length + bad.length).toBe(records.length);
      for (const each of changes) expect(leaves(each.row).sort()).toEqual(leaves(records[each.record]).sort());
      const accepted = changes.map((each) => records[each.record]);
      expect((await inBatches(accepted, records.length, {})).shape.columns).toEqual(shape.columns);
    });
    await fc.assert(property, { seed, numRuns: 150 });
  });

  it("survive Arrow's own format", async () => {
    const property = fc.asyncProperty(fc.array(row), async (records) => {
      const result = await decode(records);
      const rows = arrow.tableFromIPC(arrow.tableToIPC(result.batch.rows));
      expect(plain({ ...result, batch: { ...result.batch, rows } }).changes).toEqual(result.changes);
    });
    await fc.assert(property, { seed, numRuns: 50 });
  });
});

describe("a damaged record is rejected or read, and spoils no other", () => {
  const after = {
    id: 1,
    name: "größe",
    price: 1.25,
    fee: "MDk=",
    at: "2030-03-17T17:46:40Z",
    tags: ["a"],
    box: { w: 2 },
  };
  const fee = { type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } };
  const schema = {
    after: connectStruct({ id: "int32", fee, at: { type: "string", name: "io.debezium.time.ZonedTimestamp" } }),
  };
  const mysql = { connector: "mysql", file: "bin.000003", pos: 4, row: 0, ts_ms: 5 };

  it.each([
    ["debezium", change("u", { id: 1 }, after, mysql)],
    ["debezium", wrapped(schema, JSON.stringify(change("c", null, after)))],
    ["debezium-flat", { ...after, __deleted: "false" }],
    ["maxwell", { type: "update", ts: 1, position: "m.01:4", data: after, old: { name: null } }],
    [
      "canal",
      {
        type: "UPDATE",
        es: 1,
        mysqlType: { id: "int(11)", n: "decimal(5,2)" },
        data: [{ id: "1", n: "2.5" }],
        old: [{}],
      },
    ],
    ["ogg", { op_type: "U", op_ts: "2030-03-17 17:46:40", pos: "007", before: { id: 1 }, after }],
    ["dms", { data: after, metadata: { "record-type": "data", operation: "update", timestamp: after.at } }],
  ])("in %s", async (format, sample) => {
    const whole = Buffer.from(typeof sample === "string" ? sample : JSON.stringify(sample));
    const records = [whole, ...fc.sample(damaged(whole), { seed, numRuns: 600 }), whole];
    let shape = EMPTY_SHAPE;
    const results = [];
    for (let start = 0; start < records.length; start += results.at(-1).consumed + 1) {
      results.push(await decode(records.slice(start), { format, sequenceBy: "arrival", shape }));
      shape = results.at(-1).shape;
    }
    expect(results.flatMap((result) => result.bad).length).toBeGreaterThan(100);
    expect(results.at(-1).rows.at(-1)).toEqual(results[0].rows[0]);
  });
});
