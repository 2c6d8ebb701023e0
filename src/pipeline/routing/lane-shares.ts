import type { SourceRecord } from "../../model/record.js";
import type { TableCursor } from "../destination.js";
import type { RoutedTable } from "./routed-table.js";
import type { RoutedRecords } from "./router.js";

/** Of some of a lane's records, how many were one table's. */
interface Sample {
  readonly own: number;
  readonly all: number;
}

const NO_SAMPLE: Sample = { own: 0, all: 0 };

/**
 * Whose a record is shows only once it is read. So a lane's backlog is shared out among its tables as its last batch
 * was, and for a stopped table as all the batches since it stopped were.
 */
export class LaneShares {
  private readonly samples = new Map<TableCursor, Map<string, Sample>>();

  note(tables: readonly RoutedTable[], { byRoute }: RoutedRecords): void {
    const all = new Map<string, number>();
    for (const records of byRoute.values()) countByLane(records, all);
    for (const table of tables) {
      const own = countByLane(byRoute.get(table.route) ?? []);
      const samples = this.samples.get(table) ?? new Map<string, Sample>();
      this.samples.set(table, samples);
      for (const laneId of table.starts.keys()) {
        const count = all.get(laneId);
        const before = (!table.isRunning && samples.get(laneId)) || NO_SAMPLE;
        if (count) samples.set(laneId, { own: before.own + (own.get(laneId) ?? 0), all: before.all + count });
      }
    }
  }

  /** Nothing, until a batch has held records of the lane. */
  estimate(table: TableCursor, laneId: string, backlog: number): number | undefined {
    const sample = this.samples.get(table)?.get(laneId);
    return sample && Math.ceil((backlog * sample.own) / sample.all);
  }
}

function countByLane(records: readonly SourceRecord[], counts = new Map<string, number>()): Map<string, number> {
  let first = 0;
  records.forEach(({ lane }, index) => {
    if (records[index + 1]?.lane === lane) return;
    counts.set(lane.id, (counts.get(lane.id) ?? 0) + index + 1 - first);
    first = index + 1;
  });
  return counts;
}
