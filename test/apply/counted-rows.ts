import type { Dice } from "../support/dice.js";

/** A change from MySQL, whose every row has a position of its own. */
export function logged(before, after, pos: number, source = {}) {
  const op = before ? (after ? "u" : "d") : "c";
  return { op, before, after, source: { connector: "mysql", file: "bin.000001", pos, row: 0, ts_ms: 1000, ...source } };
}

/** Seeded changes to a table that has no key, and the rows that it ends with. */
export function trade(dice: Dice, count: number, newRow: () => object, truncateChance = 0) {
  const rows: object[] = [];
  const changes = Array.from({ length: count }, (_, index) => {
    if (dice.chance(truncateChance)) return { ...logged(null, null, index + 1), op: rows.splice(0) && "t" };
    const [before = null] = dice.chance(0.45) ? rows.splice(dice.between(0, rows.length - 1), 1) : [];
    const after = !before || dice.chance(0.6) ? newRow() : null;
    if (after) rows.push(after);
    return logged(before, after, index + 1);
  });
  return { changes, rows };
}

/** Feeds them in batches of random sizes, some to a new process. */
export async function feedInCuts(dice: Dice, subject, changes: readonly object[]) {
  const bad = [];
  for (let at = 0, own = subject; at < changes.length; own = dice.chance(0.3) ? own.restarted() : own) {
    const batch = changes.slice(at, at + dice.pick([1, 3, 10, 40]));
    bad.push(...(await own.feed(batch)).bad);
    at += batch.length;
  }
  return bad;
}

export const inAnyOrder = (rows: readonly object[]) =>
  rows
    .map((row) =>
      JSON.stringify(
        Object.entries(row)
          .filter(([, value]) => value !== null)
          .sort(),
      ),
    )
    .sort();
