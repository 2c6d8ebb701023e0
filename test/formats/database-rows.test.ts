import { tableToIPC } from "apache-arrow";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PieceFormat, recordsIn } from "../../src/database/piece-format.js";
import { postgresType } from "../../src/database/postgres/types.js";
import { TextRows } from "../../src/database/text-rows.js";
import { BINARY, DOUBLE, SHORT, STRING } from "../../src/model/data-type.js";
import { decoderFor, EMPTY_SHAPE, PLACEHOLDER, plain } from "./decoding.js";

const integers = (bits: bigint) =>
  fc.oneof(fc.bigInt(-(2n ** bits), 2n ** bits - 1n), fc.bigInt(0n, 10n ** (bits / 4n + 1n)), fc.nat(9)).map(String);

/** What PostgreSQL may print, by type. */
const PRINTED = {
  int8: integers(63n),
  int4: integers(31n),
  int2: integers(15n),
  text: fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom(PLACEHOLDER, "x".repeat(28), "a\tb\n", "\\N", "12")),
  bool: fc.constantFrom("t", "f"),
  float8: fc.double().map(String),
  date: fc.constantFrom("2030-01-31", "0001-01-01 BC"),
  bytea: fc.constantFrom("\\x", "\\x00ff"),
};
const NAMES = Object.keys(PRINTED);

function pieceOf(cells) {
  const rows = new TextRows(2 ** 20, 0);
  for (const row of cells) rows.addCells(row.map((cell) => (cell === null ? null : Buffer.from(cell))));
  return {
    table: { name: { schema: "public", table: "pots", source: { db: "shop", schema: "public", table: "pots" } } },
    columns: NAMES.map((name) => ({ name, type: postgresType({ name, modifier: -1, isEnum: false, isArray: false }) })),
    mark: { position: "A7", timeMs: 1000, isSettled: false },
    rows,
  };
}

const cellsOfRow = fc.tuple(
  ...Object.values(PRINTED).map((values) => fc.option(values, { freq: 8 })),
  fc.constantFrom("t", "f"),
);
const settings = fc.record(
  {
    keys: fc.constantFrom(["int8"], ["text"], ["int2", "text"]),
    columns: fc.constantFrom({ int8: SHORT }, { int4: DOUBLE, int2: STRING }, { text: BINARY }, { text: SHORT }),
    ignored: fc.constantFrom(["int4"], ["bytea"]),
    rename: fc.constant({ int4: "count" }),
    cdcColumns: fc.constant(["_cdc_kind", "_cdc_table", "_cdc_unchanged"]),
  },
  { requiredKeys: ["keys"] },
);

test("a database's rows give the same changes and faults whether or not their names are checked each time", async () => {
  const met = { changes: 0, rejections: 0 };
  await fc.assert(
    fc.asyncProperty(fc.array(cellsOfRow, { maxLength: 12 }), settings, async (cells, given) => {
      const decodeWith = async (reader) => {
        const decoder = decoderFor({ ...given, format: "debezium", reader });
        const decoded = await decoder.decode(recordsIn(pieceOf(cells)), EMPTY_SHAPE, { stopAtRejection: false });
        return { ...plain(decoded), batch: { ...decoded.batch, rows: tableToIPC(decoded.batch.rows) } };
      };
      const checked = await decodeWith(Object.assign(new PieceFormat(), { repeaterFor: undefined }));
      expect(await decodeWith(new PieceFormat())).toEqual(checked);
      met.changes += checked.rows.length;
      met.rejections += checked.rejections.length;
    }),
    { seed: 20_300_401, numRuns: 150 },
  );
  expect(Math.min(met.changes, met.rejections)).toBeGreaterThan(75);
});
