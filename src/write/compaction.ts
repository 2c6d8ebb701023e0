import { isDeepStrictEqual } from "node:util";
import type { AddFile } from "../delta/actions.js";
import { fieldId } from "../delta/column-mapping.js";
import type { ColumnPath, TableDefinition } from "../delta/definition.js";
import { assertWritable } from "../delta/features.js";
import { storePathOf } from "../delta/paths.js";
import { maxColumnIdOf } from "../delta/redefine.js";
import { allFields } from "../delta/schema.js";
import type { Snapshot } from "../delta/snapshot.js";
import { liveRecordsOf } from "../delta/statistics.js";
import { typeChangesOf } from "../delta/type-widening.js";
import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import { packInOrder } from "../model/groups.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { commit, removeUncommitted } from "./commit.js";
import { targetBytesOf } from "./file-groups.js";
import { applyMasks } from "./masks.js";
import { trackingColumns } from "./parquet-file.js";
import type { Proposal } from "./proposal.js";
import { lostRace } from "./rebase.js";
import { Rewrite, shareRewrites } from "./rewrite.js";
import { type FileChanges, type Mask, totalBytes } from "./staged.js";
import { takeTurn } from "./turn.js";

export interface CompactionProgress {
  readonly doneRows: number;
  readonly totalRows: number;
}

export interface CompactionOptions {
  readonly targetFileBytes?: number;
  /** Indexes of the key columns. Without them a clustered table is laid out by its clustering columns. */
  readonly sortBy?: readonly number[];
  readonly zorderBy?: readonly ColumnPath[];
  /** For the table's history. The default is an automatic OPTIMIZE. */
  readonly operation?: { readonly name: string; readonly parameters: Readonly<Record<string, string>> };
  readonly onProgress?: (progress: CompactionProgress) => void;
  /** Gives up the work in hand. What is committed stays. */
  readonly signal?: AbortSignal;
}

export interface Compacted {
  readonly added: AddFile[];
  readonly removed: AddFile[];
}

/** Bounds the files that are checked out at once, and the work that a failure loses. */
const SOURCE_BYTES_PER_COMMIT = 1024 ** 3;
const AUTOMATIC = { name: "OPTIMIZE", parameters: { predicate: "[]", zOrderBy: "[]", auto: "true" } };

/**
 * Rewrites each group of files, all of one partition, beside whatever else writes to the table. It holds the table's
 * lock only to commit, and then masks in the new files the rows that died while it ran.
 */
export async function compact(
  runtime: Runtime,
  table: Table,
  snapshot: Snapshot,
  groups: readonly (readonly AddFile[])[],
  options: CompactionOptions = {},
): Promise<Compacted> {
  assertWritable(snapshot.definition, table.location);
  const compaction = new Compaction(table, groups, options);
  try {
    for (const batch of packInOrder(groups, totalBytes, SOURCE_BYTES_PER_COMMIT)) {
      await runtime.engine.inBackground((session) => {
        if (options.signal) session.abortOn(options.signal);
        return compaction.run(session, snapshot.definition, batch);
      });
    }
  } catch (error) {
    if (!options.signal?.aborted || error !== options.signal.reason) throw error;
  }
  return compaction.done;
}

class Compaction {
  readonly done: Compacted = { added: [], removed: [] };
  private readonly totalRows: number;
  private doneRows = 0;

  constructor(
    private readonly table: Table,
    groups: readonly (readonly AddFile[])[],
    private readonly options: CompactionOptions,
  ) {
    this.totalRows = groups.flat().reduce((sum, file) => sum + (liveRecordsOf(file) ?? 0), 0);
  }

  async run(session: Session, definition: TableDefinition, groups: readonly (readonly AddFile[])[]): Promise<void> {
    const { table } = this;
    await this.attempt(session, definition, groups, (work) => table.exclusive(work));
    // Without deletion vectors nothing can be carried over, and steady ingestion would win every time.
    if (!(await this.leftOf(definition, groups))) return;
    await table.exclusive(() => this.attempt(session, definition, groups, (work) => work()));
  }

  /** What the groups still have in the table, as it stands now. */
  private async leftOf(
    planned: TableDefinition,
    groups: readonly (readonly AddFile[])[],
  ): Promise<{ definition: TableDefinition; groups: AddFile[][] } | undefined> {
    const latest = await this.table.refresh();
    if (!latest || !sameLayout(planned, latest.definition)) return undefined;
    const left = groups
      .map((group) => group.flatMap((file) => latest.filesByPath.get(storePathOf(file)) ?? []))
      .filter((group) => group.length > 0);
    return left.length > 0 ? { definition: latest.definition, groups: left } : undefined;
  }

  private async attempt(
    session: Session,
    planned: TableDefinition,
    groups: readonly (readonly AddFile[])[],
    locked: (work: () => Promise<void>) => Promise<void>,
  ): Promise<void> {
    const { table } = this;
    const left = await this.leftOf(planned, groups);
    if (!left) return;
    const { definition } = left;
    const { targetFileBytes, sortBy = [], zorderBy = sortBy.length > 0 ? [] : planned.clusterBy } = this.options;
    const layout = { targetFileBytes: targetBytesOf(planned, targetFileBytes), sortBy, zorderBy };

    const rewrites: Rewrite[] = [];
    for (const shared of shareRewrites(left.groups, layout)) {
      rewrites.push(await Rewrite.prepare(session, table, definition, shared, layout, (rows) => this.advance(rows)));
    }
    // A carry reads keys, and may have to rank all the rows. So only what dies from here on is carried under the lock.
    const meanwhile = await table.refresh();
    if (meanwhile) for (const rewrite of rewrites) await rewrite.carryTo(meanwhile);
    await locked(() => this.commit(definition, rewrites));
  }

  private advance(rows: number): void {
    this.doneRows += rows;
    this.options.onProgress?.({ doneRows: Math.min(this.doneRows, this.totalRows), totalRows: this.totalRows });
  }

  private async commit(definition: TableDefinition, rewrites: readonly Rewrite[]): Promise<void> {
    const { table } = this;
    const { name, parameters } = this.options.operation ?? AUTOMATIC;
    let offered: FileChanges | undefined;
    const proposeOn = async (latest: Snapshot | undefined): Promise<Proposal | AlluviumError> => {
      offered = latest && sameLayout(definition, latest.definition) ? await carry(table, rewrites, latest) : undefined;
      if (!offered) return lostRace(table, "the files to compact have changed");
      return { operation: name, parameters, metrics: metricsOf(offered), staged: offered };
    };
    const outcome = await takeTurn(table, this.options.signal, async (snapshot, turn) => {
      const proposal = await proposeOn(snapshot);
      if (proposal instanceof AlluviumError) return undefined;
      return commit(table, snapshot, proposal, (_, { latest }) => proposeOn(latest), turn);
    });

    const { added, removed } = (outcome?.kind === "committed" && offered) || { added: [], removed: [] };
    for (const file of added) this.done.added.push(file);
    for (const file of removed) this.done.removed.push(file);
    const committed = new Set(added.map(({ path }) => path));
    await removeUncommitted(
      table,
      rewrites.flatMap(({ outputs }) => outputs).filter(({ path }) => !committed.has(path)),
    );
  }
}

/** Whether files written under one definition are right under the other. Columns may come, go and widen. */
function sameLayout(left: TableDefinition, right: TableDefinition): boolean {
  const essentials = (definition: TableDefinition): unknown[] => [
    definition.metadata.id,
    definition.protocol,
    definition.columnMapping,
    definition.partitionColumns,
    trackingColumns(definition),
  ];
  return left === right || (isDeepStrictEqual(essentials(left), essentials(right)) && !goesBack(left, right));
}

/** RESTORE can bring back a dropped column, which new files lack, or a type too narrow for them. */
function goesBack(earlier: TableDefinition, later: TableDefinition): boolean {
  const idsOf = (definition: TableDefinition): number[] =>
    allFields(definition.schema).flatMap((field) => fieldId(definition, field) ?? []);
  const widenings = ({ schema }: TableDefinition): number => allFields(schema).flatMap(typeChangesOf).length;
  const written = new Set(idsOf(earlier));
  const lastId = maxColumnIdOf(earlier);
  return idsOf(later).some((id) => id <= lastId && !written.has(id)) || widenings(later) < widenings(earlier);
}

async function carry(table: Table, rewrites: readonly Rewrite[], latest: Snapshot): Promise<FileChanges | undefined> {
  const parts: { outputs: readonly AddFile[]; removed: AddFile[]; masks: Mask[] }[] = [];
  for (const rewrite of rewrites) {
    const carried = await rewrite.carryTo(latest);
    if (carried) parts.push({ outputs: rewrite.outputs, ...carried });
  }
  if (parts.length === 0) return undefined;
  const masks = await applyMasks(
    table,
    parts.flatMap((part) => part.masks),
  );
  const masked = new Map(masks.map(({ file, replacement }) => [file, replacement ? [replacement] : []]));
  const added = parts.flatMap(({ outputs }) => outputs).flatMap((file) => masked.get(file) ?? file);
  return { dataChange: false, added, removed: parts.flatMap((part) => part.removed), masks: [], changeFiles: [] };
}

function metricsOf({ added, removed }: FileChanges): Record<string, number> {
  const sizes = added.map(({ size }) => size).sort((left, right) => left - right);
  const sizeAt = (share: number): number => sizes[Math.min(sizes.length - 1, Math.floor(sizes.length * share))] ?? 0;
  return {
    numAddedFiles: added.length,
    numRemovedFiles: removed.length,
    numAddedBytes: totalBytes(added),
    numRemovedBytes: totalBytes(removed),
    numDeletionVectorsRemoved: removed.filter((file) => file.deletionVector).length,
    minFileSize: sizeAt(0),
    p25FileSize: sizeAt(0.25),
    p50FileSize: sizeAt(0.5),
    p75FileSize: sizeAt(0.75),
    maxFileSize: sizeAt(1),
  };
}
