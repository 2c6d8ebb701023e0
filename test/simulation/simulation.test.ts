import { afterAll, expect, test } from "vitest";
import { openTestRuntime, testRuntime } from "../support/runtime.js";
import { simulate } from "./simulate.js";

/** `SEEDS=17-17` replays one seed, and `SEEDS=1-10000` runs many. */
const { SEEDS } = process.env;

/** All that the default run must meet. */
const EVENTS = [
  ...["upsert", "history", "append", "sql"].map((mode) => `${mode} mode`),
  ...["data", "deletion vector", "state", "commit", "checkpoint", "route", "removal"].map((kind) => `crash at ${kind}`),
  ...["data", "deletion vector", "state", "commit", "checkpoint"].map((kind) => `old ${kind} removed`),
  ...["ADVANCE OFFSETS", "EXPIRE MARKERS", "OPTIMIZE", "REJECT"].map((name) => `committed ${name}`),
  ...["checkpoint", "compact", "expire-log", "expire-markers", "vacuum"].map((task) => `${task} in a daemon`),
  "expire-markers in a single run",
  "truncate",
  "lost reply to commit",
  "conflict",
  "lease found",
  "lease given back",
  "masks carried over",
  "lane moved",
  "lane opened again",
  "old owner woke late",
  "pipeline ran again",
  "routed table caught up",
];

/** These have met it all between them. If a change to the product makes them miss something, spare ones follow. */
const DEFAULT_SEEDS = [11, 15, 22, 26, 29, 58, 59, 63, 64, 72, 73, 80, 88, 91, 92, 97, 107, 120, 121];
/** These once found a fault. In 1890, markers expired while another instance had yet to commit its partition. */
const GUARD_SEEDS = [1890];
const SPARE_SEEDS = range(1001, 1060);

function range(first: number, last: number) {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

function seedsIn(text: string) {
  const [, first, last] = /^(\d+)-(\d+)$/.exec(text) ?? [];
  const seeds = range(Number(first), Number(last));
  if (seeds.length === 0) throw new Error(`SEEDS is "${text}", and not a range such as 1-100 or 17-17`);
  return seeds;
}

if (SEEDS) {
  const runtime = await openTestRuntime({ spareCores: 1 });
  afterAll(() => runtime.close());
  test.each(seedsIn(SEEDS))("the tables equal the model under seed %i", (seed) => simulate(runtime, seed));
} else {
  test("the tables equal the model through every kind of trouble", { timeout: 900_000 }, async () => {
    const runtime = await testRuntime({ spareCores: 1 });
    const unmet = new Set(EVENTS);
    const note = (event: string) => unmet.delete(event);
    for (const seed of [...DEFAULT_SEEDS, ...GUARD_SEEDS]) await simulate(runtime, seed, { note });
    for (const seed of SPARE_SEEDS) if (unmet.size > 0) await simulate(runtime, seed, { note });
    expect([...unmet]).toEqual([]);
  });
}
