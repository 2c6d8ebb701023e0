import * as arrow from "apache-arrow";
import { expect, test } from "vitest";
import { sortRows } from "../../src/columns/sort.js";
import { take } from "../../src/columns/take.js";
import { Dice } from "../support/dice.js";

const KINDS = {
  small: { type: new arrow.Int16(), draw: (dice: Dice) => dice.between(-300, 300) },
  // Too close together for a double to tell apart, beside others that are far away.
  large: {
    type: new arrow.Int64(),
    draw: (dice: Dice) => dice.pick([-(2n ** 62n), 0n, 2n ** 31n, 2n ** 62n]) + BigInt(dice.between(-20, 20)),
  },
  text: {
    type: new arrow.Utf8(),
    draw: (dice: Dice) =>
      `order-${Array.from({ length: dice.between(0, 9) }, () => dice.pick(["\0", "a", "\uffee", "😀"])).join("")}`,
  },
  long: { type: new arrow.Utf8(), draw: (dice: Dice) => "x".repeat(dice.between(60, 70)) },
  flag: { type: new arrow.Bool(), draw: (dice: Dice) => dice.chance(0.5) },
};

function compareValues(left, right) {
  if (left === null || right === null) return Number(left === null) - Number(right === null);
  if (typeof left === "string") return Buffer.compare(Buffer.from(left), Buffer.from(right));
  return Number(left > right) - Number(left < right);
}

test.each(Object.keys(KINDS))("rows that begin with a %s column sort as a plain stable sort has them", (first) => {
  const dice = new Dice(first);
  for (let example = 0; example < 20; example++) {
    const length = dice.pick([1, 2, 8, 255, 256]);
    const kinds = [KINDS[first], ...(dice.chance(0.5) ? [dice.pick(Object.values(KINDS))] : [])];
    const nullRate = dice.pick([0, 0.2, 1]);
    const values = kinds.map(({ draw }) => Array.from({ length }, () => (dice.chance(nullRate) ? null : draw(dice))));
    const columns = kinds.map(({ type }, index) => arrow.vectorFromArray(values[index], type).data[0]);
    const compare = (left, right) =>
      values.reduce((found, column) => found || compareValues(column[left], column[right]), 0);
    const expected = [...Array(length).keys()].sort(compare);

    const { rows, starts } = sortRows(columns);
    expect([...rows]).toEqual(expected);
    const firsts = [...expected.keys()].filter((at) => at === 0 || compare(expected[at - 1], expected[at]) !== 0);
    expect([...starts]).toEqual([...firsts, length]);
    expect([...arrow.makeVector(take(columns[0], rows))]).toEqual(expected.map((row) => values[0][row]));
  }
});
