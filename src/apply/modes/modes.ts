import type { ApplySettings, ModeName } from "../../model/settings.js";

/** What the rest of the program may ask of a mode. */
export interface Mode {
  /** Finds rows by key, so every record needs one. */
  readonly usesKeys: boolean;
  /** Puts each key's changes in order, and so heeds sequences, deletes, truncates and changes of key. */
  readonly ordersChanges: boolean;
  /** Keeps a key's earlier rows as closed versions. */
  readonly keepsVersions: boolean;
  /** Stores one row for each record, whatever it does at the source. */
  readonly keepsEveryRecord: boolean;
  /** A batch spends most of its time in the engine, which should therefore have every core. */
  readonly isEngineBound: boolean;
  /** The settings that it heeds, of those that not all modes do. */
  readonly ownSettings: readonly (keyof ApplySettings)[];
}

const NONE = {
  usesKeys: false,
  ordersChanges: false,
  keepsVersions: false,
  keepsEveryRecord: false,
  isEngineBound: false,
};
const ORDERED = { ...NONE, usesKeys: true, ordersChanges: true };

export const MODES: Readonly<Record<ModeName, Mode>> = {
  upsert: { ...ORDERED, ownSettings: ["softDelete", "ignoreNullUpdates"] },
  history: {
    ...ORDERED,
    keepsVersions: true,
    isEngineBound: true,
    ownSettings: ["ignoreNullUpdates", "trackHistoryExcept"],
  },
  "insert-new": { ...NONE, usesKeys: true, ownSettings: ["within"] },
  append: { ...NONE, keepsEveryRecord: true, ownSettings: [] },
  sql: { ...NONE, isEngineBound: true, ownSettings: ["sql"] },
};
