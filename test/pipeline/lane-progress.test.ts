import { expect, test } from "vitest";
import { LaneProgress } from "../../src/pipeline/routing/lane-progress.js";

const positions = (offsets) => new Map(Object.entries(offsets).map(([laneId, offset]) => [laneId, { offset }]));
const tableAt = (starts, reached) => ({ starts: positions(starts), reached: positions(reached) });

test("a partition that nobody is known to have read may still hold changes for the tables of its topic", () => {
  const lanes = new LaneProgress({ laneStarts: positions({ "shop:3": 8 }) });
  lanes.advance(positions({ "shop:0": 20 }));
  const [boats, berths] = [tableAt({ "shop:0": 4 }, { "shop:0": 9 }), tableAt({ "shop:1": 0 }, { "shop:1": 7 })];
  const clearFor = lanes.clearance([boats, berths], ["shop:0", "shop:1", "shop:2", "shop:3", "other:0"]);
  expect(clearFor(boats)).toEqual(positions({ "shop:0": 4, "shop:1": 7, "shop:3": 8, "other:0": Infinity }));
});
