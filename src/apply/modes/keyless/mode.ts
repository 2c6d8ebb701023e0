import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Mirrors a table that has no key, equal rows included. */
export const keyless: Mode = {
  ...MODE_DEFAULTS,
  countsRows: true,
  sequenceOf: ({ sequenceBy }) => (sequenceBy === "source" ? "source" : "arrival"),
  loadPlanner: async () => (await import("./plan.js")).keylessPlanner,
};
