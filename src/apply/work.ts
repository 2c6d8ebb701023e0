import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Logger } from "../model/logger.js";
import type { TargetSettings } from "../model/settings.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import type { RowChanges } from "../write/row-changes.js";
import type { Expressions } from "./layout/expressions.js";
import type { Layout } from "./layout/layout.js";
import type { ApplyCounts, BatchWriter } from "./outcome.js";
import type { State } from "./state/state.js";
import type { StateStore } from "./state/state-store.js";

/** One pipeline's use of one table. */
export interface ApplyScope {
  readonly settings: TargetSettings;
  readonly table: Table;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly batchWriter: BatchWriter | undefined;
  readonly states: StateStore;
  /** Absent where the settings hold no SQL, which spares loading the parser. */
  readonly expressions: Expressions | undefined;
}

/** One plan in the making. */
export interface BatchContext extends ApplyScope {
  readonly session: Session;
  readonly read: Snapshot | undefined;
  readonly state: State;
  readonly layout: Layout;
  readonly replay: boolean;
  readonly warnings: Set<string>;
}

/** What a batch does to the table. Each piece of SQL here and in the modes can follow FROM. */
export interface Effect {
  readonly kind: "effect";
  readonly changes: RowChanges;
  readonly counts: Partial<ApplyCounts>;
  /** What another writer must leave alone for this effect to stand. */
  readonly dependsOn: { readonly keys: string } | "table" | "nothing";
  /** New markers. */
  readonly markers?: string;
  /** A new truncate to remember. */
  readonly truncate?: string;
}

export const NO_EFFECT: Effect = { kind: "effect", changes: { files: [] }, counts: {}, dependsOn: "nothing" };
