/** Inputs that are large in one way, each at two sizes, to show how time and memory grow. */
import { rm } from "node:fs/promises";
import type { Timed } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, megabytes, type Result, ratio, time } from "../results.js";
import { AGES } from "./growth/ages.js";
import { RECORDS } from "./growth/records.js";
import { CREATE_TABLE_AS, STATEMENTS } from "./growth/statements.js";
import { type Case, Trial } from "./growth/trial.js";

const GROWTH = 10;
const QUICK_SHARE = 1 / 20;

export const growth = (lab: Lab): Promise<Findings> => measureAll(lab, [...RECORDS, ...STATEMENTS, ...AGES]);

/** Apart from the others, as it takes minutes and tens of gigabytes of disk. */
export const createTableAs = (lab: Lab): Promise<Findings> => measureAll(lab, [CREATE_TABLE_AS]);

async function measureAll(lab: Lab, cases: readonly Case[]): Promise<Findings> {
  const results: Result[] = [];
  for (const one of cases) {
    const size = lab.sizes.quick ? 2 * Math.ceil((one.size * QUICK_SHARE) / 2) : one.size;
    const [small, large] = [await measure(lab, one, size), await measure(lab, one, size * GROWTH)];
    const cost = ({ seconds, peakBytes }: Timed): string => `${time(seconds * 1000)} in ${megabytes(peakBytes)}`;
    results.push({
      measure: one.title(`${count(size)} and ${count(size * GROWTH)}`),
      found: `${cost(small)}, and ${cost(large)}: ${ratio(large.seconds / small.seconds)} the time`,
    });
  }
  return { results };
}

async function measure(lab: Lab, { run }: Case, size: number): Promise<Timed> {
  const trial = new Trial(lab);
  const timed = await run(trial, size);
  await rm(trial.folder, { recursive: true });
  return timed;
}
