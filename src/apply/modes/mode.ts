/** Config, sources and formats ask modes too, so nothing that a mode's `mode.ts` imports may load the engine. */
import type { ChangeBatch } from "../../model/change-batch.js";
import type { DataType, Schema } from "../../model/data-type.js";
import type { ApplySettings } from "../../model/settings.js";
import type { Proposal } from "../../write/proposal.js";
import type { ChangeCounts } from "../../write/staged.js";
import { mergeMetrics } from "../../write/staged.js";
import type { Changes } from "../changes/interpret.js";
import type { FaultRule } from "../changes/row-sql.js";
import type { BatchContext } from "../context.js";
import type { ArrayEffect, Effect } from "../effect.js";
import type { PlanOutcome } from "../outcome.js";

export interface Mode {
  /** Finds rows by key, so every record needs one. */
  readonly usesKeys: boolean;
  /** Puts each key's changes in order, and so heeds sequences, deletes, truncates and changes of key. */
  readonly ordersChanges: boolean;
  /** Keeps a key's earlier rows as closed versions, from `__START_AT` to `__END_AT`. */
  readonly keepsVersions: boolean;
  /** Stores one row for each record, whatever it does at the source. */
  readonly keepsEveryRecord: boolean;
  /** Takes an update's or a delete's before image out again, so that must be whole. It heeds truncates. */
  readonly countsRows: boolean;
  /** A column of the table is the records' column of that name. */
  readonly storesRecords: boolean;
  /** The table gains the records' columns and follows their types. */
  readonly evolvesTable: boolean;
  /** A batch spends most of its time in the engine, which should therefore have every core. */
  readonly isEngineBound: boolean;
  /** The settings that it heeds, of those that not all modes do. */
  readonly ownSettings: readonly (keyof ApplySettings)[];
  /** What it orders changes by. */
  sequenceOf(apply: ApplySettings): ApplySettings["sequenceBy"];
  /** The columns that it adds, given those that hold a row's order and the type of the `sequenceBy` columns so far. */
  ownFields(orderFields: Schema, apply: ApplySettings, sequenceType: DataType | undefined): Schema;
  /** The operation, parameters and metrics that the table's history shows, under the names that Delta gives them. */
  describeCommit(context: BatchContext, counts: ChangeCounts, sourceRows: number): Proposal;
  loadPlanner(): Promise<ModePlanner>;
}

/** The part of a mode that needs the engine. */
export interface ModePlanner {
  /** Gives an effect for the applier to write, or else the outcome itself. */
  plan(context: BatchContext, changes: Changes): Promise<Effect | PlanOutcome>;
  /** A quicker way for the usual batch. Nothing, where the batch needs `plan`. */
  planInArrays?(context: BatchContext, batch: ChangeBatch): Promise<ArrayEffect | Effect | undefined>;
  /** For a batch with no change. Left out, the table gains the batch's columns and no more. */
  planEmpty?(context: BatchContext): Promise<PlanOutcome>;
  /** More reasons for a change to be bad, whatever is stored. */
  faultRules?(context: BatchContext): FaultRule[];
  /** A condition on the rows that are to share no file with the others. */
  apartSql?(context: BatchContext): string;
  /** Left out, the table cannot be swept. */
  readonly sweep?: {
    /** A condition on a stored row: it is of a key's past, and not its present. */
    endedSql(context: BatchContext): string;
    /** Ends the rows of a scan of the table for which `goes` holds, as deletes with the order in `at` would. */
    end(context: BatchContext, judged: string, at: string): Promise<Effect>;
  };
}

export const MODE_DEFAULTS: Omit<Mode, "loadPlanner"> = {
  usesKeys: false,
  ordersChanges: false,
  keepsVersions: false,
  keepsEveryRecord: false,
  countsRows: false,
  storesRecords: true,
  evolvesTable: true,
  isEngineBound: false,
  ownSettings: [],
  sequenceOf: () => "arrival",
  ownFields: (orderFields) => orderFields,
  describeCommit: ({ settings, layout }, counts, sourceRows) => ({
    operation: "MERGE",
    parameters: { mode: settings.apply.mode, keys: JSON.stringify(layout.shape.keys) },
    metrics: { numSourceRows: sourceRows, ...mergeMetrics(counts) },
  }),
};
