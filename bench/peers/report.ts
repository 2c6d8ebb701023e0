import { WARM_UP_BATCHES } from "../alluvium.js";
import type { Workload } from "../workload.js";

export interface Measured {
  readonly eventsPerSecond: number;
  readonly peakBytes: number;
}

/** What a peer's program prints, as one line of JSON. */
interface Report {
  /** When each batch ended, in seconds. */
  readonly ends: readonly number[];
  readonly peakBytes: number;
}

export function measuredFrom(output: string, { events }: Workload): Measured {
  const { ends, peakBytes }: Report = JSON.parse(/^\{"ends".*/m.exec(output)?.[0] ?? output);
  const seconds = Number(ends.at(-1)) - Number(ends[WARM_UP_BATCHES - 1]);
  return { eventsPerSecond: (events * (1 - WARM_UP_BATCHES / ends.length)) / seconds, peakBytes };
}
