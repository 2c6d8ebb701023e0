import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Keeps the result of a GROUP BY over every record so far. */
export const aggregate: Mode = {
  ...MODE_DEFAULTS,
  countsRows: true,
  storesRecords: false,
  evolvesTable: false,
  isEngineBound: true,
  ownSettings: ["sql"],
  loadPlanner: async () => (await import("./plan.js")).aggregatePlanner,
};
