import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Keeps the first row to arrive for each key, or with `within`, the first in each stretch of time. */
export const insertNew: Mode = {
  ...MODE_DEFAULTS,
  usesKeys: true,
  ownSettings: ["within"],
  loadPlanner: async () => ({ plan: (await import("./plan.js")).planInsertNew }),
};
