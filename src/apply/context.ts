import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { RecordShape } from "../model/change-batch.js";
import type { Logger } from "../model/logger.js";
import type { Format, TargetSettings } from "../model/settings.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import type { Expressions } from "./layout/expressions.js";
import { type Layout, layoutOf } from "./layout/layout.js";
import { reconcileOrdering } from "./markers/ordering.js";
import type { Mode, ModePlanner } from "./modes/mode.js";
import { ChangeOrder, type OrderOptions } from "./order/order.js";
import type { BatchWriter } from "./outcome.js";
import type { Neighbours } from "./state/neighbours.js";
import type { State } from "./state/state.js";
import type { StateStore } from "./state/state-store.js";

export interface ApplierOptions {
  readonly pipeline: string;
  readonly format: Format;
  readonly settings: TargetSettings;
  readonly table: Table;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly batchWriter?: BatchWriter | undefined;
}

/** One pipeline's use of one table. */
export interface ApplyScope extends ApplierOptions {
  readonly mode: Mode & ModePlanner;
  readonly states: StateStore;
  /** Absent where the settings hold no SQL, which spares loading the parser. */
  readonly expressions: Expressions | undefined;
}

/** The same, at one version of the table. */
export interface TableContext extends ApplyScope {
  readonly snapshot: Snapshot | undefined;
  readonly state: State;
}

export type SessionContext = TableContext & { readonly session: Session };

/** One plan in the making. */
export interface BatchContext extends SessionContext {
  readonly layout: Layout;
  readonly order: ChangeOrder;
  readonly neighbours: Neighbours;
  readonly warnings: Set<string>;
}

/** Starts a plan for records of this shape. Nothing, while a new table would have no column. */
export async function beginBatch(
  session: Session,
  base: TableContext,
  shape: RecordShape,
  options: OrderOptions = {},
): Promise<BatchContext | undefined> {
  const warnings = new Set<string>();
  const context = { ...base, state: reconcileOrdering(base, warnings) };
  const layout = await layoutOf(context, shape);
  if (!layout) return undefined;
  const order = new ChangeOrder(layout, options, warnings, context.state.restartedMicros);
  return { ...context, session, layout, warnings, order, neighbours: await base.states.loadNeighbours(base.snapshot) };
}
