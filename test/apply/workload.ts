/**
 * Batches of changes that collide, tie, repeat and come late. The engine's cost is mostly per batch, so a wide batch
 * holds many keys: each key has its own story, cut in its own places, and is an example by itself.
 */
import { keyed } from "../formats/decoding.js";
import { UNCHANGED } from "../support/model.js";
import { keyHeader, PLACEHOLDER } from "./harness.js";

const KEYS = 250;
/** Narrow and orderly batches take the short cuts that one late change closes to a whole batch. */
const BATCHES = [...Array(3).fill({ size: 600, lateness: 0.5 }), { size: 200, lateness: 0 }, { size: 3, lateness: 1 }];

const OPS = { upsert: "u", delete: "d", truncate: "t" };
const without = (row, value) => Object.fromEntries(Object.entries(row).filter(([, other]) => other !== value));

/** Each gives a draft as a change for the model, and as a record. */
const FORMATS = {
  debezium({ op, movedFrom, snapshot }, row, tick, time) {
    const change = { op, row, movedFrom, position: tick, time, snapshot: snapshot && op === "upsert" && !movedFrom };
    const image = Object.fromEntries(
      Object.entries(row).map(([name, value]) => [name, value === UNCHANGED ? PLACEHOLDER : value]),
    );
    const images = { upsert: { before: movedFrom ?? null, after: image }, delete: { before: image }, truncate: {} }[op];
    const source = { connector: "postgresql", lsn: tick, ts_ms: time, snapshot: String(change.snapshot) };
    return [
      op === "truncate" ? { ...change, row: {} } : change,
      { op: change.snapshot ? "r" : OPS[op], ...images, source },
    ];
  },
  /** `row` is drawn at random, and must not count. */
  mysql(draft, row, tick, time, dice) {
    const [change, record] = FORMATS.debezium(draft, row, tick, time);
    const place = { file: `bin.00000${Math.floor(tick / 40)}`, pos: tick, row: dice.between(0, 11) };
    const source = { connector: "mysql", ts_ms: time, snapshot: record.source.snapshot, ...(tick !== null && place) };
    return [
      { ...change, file: source.file },
      { ...record, source },
    ];
  },
  json({ op }, row) {
    return [
      { op: "upsert", row: { ...row, op } },
      { ...row, op },
    ];
  },
  ogg({ op }, row, _tick, time) {
    const image = without(row, UNCHANGED);
    const images = { upsert: { after: image }, delete: { before: image }, truncate: {} }[op];
    const record = { table: "T", op_type: OPS[op].toUpperCase(), op_ts: timeText(time), pos: "1", ...images };
    return [{ op, row: op === "truncate" ? {} : row, time }, record];
  },
};

export function timeText(seconds) {
  return new Date(seconds).toISOString().slice(0, 19).replace("T", " ");
}

/** Few values, so that rows repeat. */
function drawChange(dice, format, { partial = [], moves = false, long = false }, { op, clock, lateness }) {
  const rarely = (rare, chance, usual) => (dice.chance(chance) ? rare : usual);
  const tick = rarely(null, lateness / 8, clock + rarely(dice.between(-12, 4), lateness, 0));
  const id = rarely(null, 0.01, dice.between(1, KEYS));
  const row = {
    id,
    part: rarely("p", 0.25, null),
    hue: dice.pick(["red", "red", "red", "tan", null]),
    size: rarely("x", 0.04, dice.pick(["1", "1", "2", null])),
    seen: rarely(null, 0.15, dice.between(1, 3)),
    tick,
    epoch: tick === null ? 0 : Math.floor(tick / 7),
  };
  if (long) {
    row.hue = row.hue === "red" ? row.hue.repeat(40) : row.hue;
    row.size &&= row.size.padStart(100, "0");
    for (const name of ["note", "memo"]) row[name] = rarely(dice.pick([null, "b".repeat(80)]), 0.15, "a".repeat(80));
  }
  if (op === "upsert" && dice.chance(0.5)) for (const name of partial) row[name] = rarely(UNCHANGED, 0.5, row[name]);
  const isMove = moves && op === "upsert" && id !== null && dice.chance(0.07);
  const movedFrom = isMove ? { id: id + dice.pick([-1, 1]), part: row.part } : undefined;
  const time = 1000 * ((tick ?? clock) + rarely(dice.between(-9, 9), lateness / 4, 0));
  const [change, record] = FORMATS[format](
    { op, movedFrom, snapshot: dice.chance(lateness / 5) },
    row,
    tick,
    time,
    dice,
  );
  return { change, record };
}

/** Makes a delete a lone tombstone, or an upsert into the two records of a change of key, in either order. */
function withKeyRecords(dice, { change, record }) {
  const { op, row, time, movedFrom, snapshot } = change;
  if (op === "truncate" || row.id === null || movedFrom || snapshot) return [{ change, record }];
  const key = { id: row.id };
  if (op === "delete" && dice.chance(0.15)) {
    return [
      {
        change: { op: "tombstone", row: key, time },
        record: keyed(key, null, undefined, { isLone: true, timestampMs: time }),
      },
    ];
  }
  // Each may cost a commit of its own.
  if (op === "delete" || !Object.values(row).includes(UNCHANGED) || !dice.chance(0.04)) return [{ change, record }];
  const oldKey = { id: (row.id % KEYS) + 1 };
  const departure = { op: "d", before: oldKey, source: record.source };
  const halves = [
    {
      change: { ...change, op: "delete", row: oldKey, departs: true },
      record: keyed(oldKey, departure, keyHeader("__debezium.newkey", key)),
    },
    {
      change: { ...change, oldKey },
      record: keyed(key, { ...record, op: "c" }, keyHeader("__debezium.oldkey", oldKey)),
    },
  ];
  return dice.chance(0.5) ? halves : halves.toReversed();
}

/** Lists of changes, each given for the model and as a record. One of the lists holds a truncate. */
export function drawBatches(dice, format, options) {
  const shuffled = BATCHES.map((batch) => ({ ...batch, place: dice.next() })).sort((a, b) => a.place - b.place);
  // A first batch of one record leaves columns without a type.
  const batches = dice.chance(0.5) ? [{ size: 1, lateness: 0.5 }, ...shuffled] : shuffled;
  const truncating = dice.between(0, 3);
  let clock = 30;
  return batches.map(({ size, lateness }, index) => {
    const truncateAt = index === truncating ? dice.pick([0, size - 1, dice.between(0, size - 1)]) : -1;
    return Array.from({ length: size }, (_, at) => {
      clock += 1 / 100;
      const op = at === truncateAt ? "truncate" : dice.pick(["upsert", "upsert", "upsert", "delete"]);
      return drawChange(dice, format, options, {
        op,
        clock: Math.floor(clock),
        lateness: at === truncateAt ? 0.5 : lateness,
      });
    }).flatMap((drawn) => (options.keyRecords ? withKeyRecords(dice, drawn) : drawn));
  });
}
