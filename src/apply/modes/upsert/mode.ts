import { DELETED_FIELD } from "../../layout/own-columns.js";
import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Keeps the latest row of each key (SCD 1). */
export const upsert: Mode = {
  ...MODE_DEFAULTS,
  usesKeys: true,
  ordersChanges: true,
  ownSettings: ["softDelete", "ignoreNullUpdates"],
  sequenceOf: ({ sequenceBy }) => sequenceBy,
  ownFields: (orderFields, { softDelete }) => (softDelete ? [...orderFields, DELETED_FIELD] : orderFields),
  loadPlanner: async () => (await import("./plan.js")).upsertPlanner,
};
