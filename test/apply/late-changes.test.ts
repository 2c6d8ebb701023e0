import { expect, onTestFinished, test, vi } from "vitest";
import { EventList } from "../../src/apply/modes/history/event-list.js";
import { boundsOf, mayFollow, mayRepeat } from "../../src/apply/modes/history/order-bounds.js";
import { ChangeOrder, elapsed } from "../../src/apply/order/order.js";
import { Dice } from "../support/dice.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();

test("shuffled changes to one key are each compared with few of the others", async () => {
  const dice = new Dice("shuffle");
  const count = 2000;
  const shuffled = Array.from({ length: count }, (_, n) => ({ n, place: dice.next() }))
    .sort((a, b) => a.place - b.place)
    .map(({ n }) => event("u", { id: 1, hue: n >> 2 }, n + 1, { ts_ms: 1000 * n }));
  const ties = vi.spyOn(ChangeOrder.prototype, "ties");
  onTestFinished(() => ties.mockRestore());
  const subject = pipeline({ apply: { mode: "history" } });
  await subject.feed(shuffled.slice(0, count / 2));
  await subject.feed(shuffled.slice(count / 2));
  expect(ties.mock.calls.length).toBeLessThan(40 * count);
  const hues = (await subject.rows()).sort((a, b) => a.__START_AT.localeCompare(b.__START_AT)).map(({ hue }) => hue);
  expect(hues).toEqual(Array.from({ length: count / 4 }, (_, hue) => hue));
});

const digits = (value, width = 6) => String(Math.max(0, value)).padStart(width, "0");

/** Positions that mostly rise with `tick`. `odd` gives the rare exception. */
const POSITIONS = {
  columns: () => null,
  plain: (tick) => digits(tick),
  commitLsn: (tick) => digits(tick >> 1, 20) + digits(tick),
  binlog(tick, odd) {
    const gtid = ` ${odd(["a", "b"], tick < 600 ? "a" : "b")} ${digits(odd([tick - 300, tick + 300], tick) >> 1)}`;
    return `f${digits(odd([0, 9], tick >> 7))}:${digits(tick)}${odd([""], gtid)}`;
  },
};

test.each(Object.keys(POSITIONS))("a search that passes over runs finds what a scan does, by %s", (form) => {
  for (const options of [{}, { replay: true }, { lagging: true }]) {
    const dice = new Dice(`${form}/${Object.keys(options)}`);
    const layout = { sequence: { kind: form === "columns" ? "columns" : "source", parts: [] } };
    const positionForm = form === "plain" ? undefined : form;
    const order = new ChangeOrder(layout, { ...options, positionForm }, new Set(), undefined);
    const [list, plain] = [new EventList(order), []];
    for (let turn = 0; turn < 700; turn++) {
      // Exceptions end most scans early, so the list has few, while half of the searches are for one.
      const isKept = turn % 2 === 0;
      const odd = (rare, usual) => (dice.chance(isKept ? 0.004 : 0.2) ? dice.pick(rare) : usual);
      const tick = dice.between(0, 1000);
      const rank = odd([null], tick);
      const position = rank === null ? null : POSITIONS[form](tick, odd);
      const change = { rank, position, time: odd([null, tick - 200, tick + 200], tick), snapshot: odd([true], false) };
      const bounds = boundsOf(order, change);
      const follows = (event) => order.ties(change, event) || order.beats(change, event);
      const repeats = (event) => elapsed(change, event) <= 0 && order.ties(change, event);
      const at = plain.findLastIndex(follows);
      expect(list.find("last", { mayHold: (run) => mayFollow(order, bounds, run), matches: follows })).toBe(at);
      expect(list.find("first", { mayHold: (run) => mayRepeat(bounds, run), matches: repeats })).toBe(
        plain.findIndex(repeats),
      );
      if (!isKept) continue;
      const replaces = at >= 0 && dice.chance(0.1);
      if (replaces) list.set(at, change);
      else list.insert(at + 1, change);
      plain.splice(replaces ? at : at + 1, Number(replaces), change);
    }
    expect(list.toArray()).toEqual(plain);
    expect(plain.map((_, at) => list.get(at))).toEqual(plain);
  }
});
