import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Runs one statement, or one call of a library user's callback, for each batch. */
export const sql: Mode = {
  ...MODE_DEFAULTS,
  evolvesTable: false,
  isEngineBound: true,
  ownSettings: ["sql"],
  loadPlanner: async () => (await import("./plan.js")).statementPlanner,
};
