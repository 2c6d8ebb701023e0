import type { LanePosition } from "../../model/record.js";
import { partitionOfLane } from "../../sources/kafka/kafka-lane.js";
import { furthest, moveOn, type Positions, startOf } from "../batch-builder.js";
import type { LaneEvent } from "../destination.js";
import type { RoutedTable } from "./routed-table.js";
import type { Routes } from "./routes.js";

/**
 * How far a routed reading has come in each lane that it holds: every table with a record up to there is registered.
 * A lane that feeds no table has no other record of its progress, so that is kept in the register.
 */
export class LaneProgress {
  private readonly positions = new Map<string, LanePosition>();
  private readonly open = new Set<string>();

  constructor(private readonly routes: Routes) {}

  get reached(): Positions {
    return new Map([...this.positions].filter(([laneId]) => this.open.has(laneId)));
  }

  notice(event: LaneEvent): void {
    if (event.kind !== "opened") return void this.open.delete(event.lane.id);
    this.open.add(event.lane.id);
    this.advance(startOf(event));
  }

  advance(positions: Positions): void {
    moveOn(this.positions, positions);
  }

  /**
   * How far each of these lanes is known to hold nothing for a table that has no position in it: as far as anyone is known
   * to have read it, or wholly, if no other partition of its topic has fed the table.
   */
  clearance(tables: readonly RoutedTable[], laneIds: readonly string[]): (table: RoutedTable) => Positions {
    const read = furthest(this.routes.laneStarts, this.positions);
    for (const { reached } of tables) moveOn(read, reached);
    const topicOf = (laneId: string): string => partitionOfLane(laneId).topic;
    return ({ starts }) => {
      const topics = new Set([...starts.keys()].map(topicOf));
      const clear = new Map([...read, ...starts]);
      for (const laneId of laneIds) if (!topics.has(topicOf(laneId))) clear.set(laneId, { offset: Infinity });
      return clear;
    };
  }

  /** Stores where the lanes that feed no table stand: `"first"` only for those that have no start yet. */
  async store(which: "first" | "all"): Promise<void> {
    const { routes } = this;
    const due = [...this.reached].filter(([laneId, { offset }]) => {
      const stored = routes.laneStarts.get(laneId);
      return (!stored || (which === "all" && offset > stored.offset)) && !routes.feedsTable(laneId);
    });
    await Promise.all(due.map(([laneId, position]) => routes.moveStart(undefined, laneId, position)));
  }
}
