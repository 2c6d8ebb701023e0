/** ALTER TABLE … DROP FEATURE, in Delta's steps. It can be run again after a failure, and beside a pipeline. */
import type { Action, AddFile } from "../../delta/actions.js";
import { DELETION_VECTOR_FOLDER, deletionVectorPath } from "../../delta/deletion-vectors.js";
import {
  DROPPABLE_FEATURES,
  type DroppableFeature,
  hasTypeChanges,
  withFeatureDropped,
  withoutTypeChanges,
} from "../../delta/drop-feature.js";
import { assertWritable } from "../../delta/features.js";
import { respelledPartitionValues } from "../../delta/partition-values.js";
import { logPathOf } from "../../delta/paths.js";
import { deletedFileRetentionMs, FEATURE_SWITCHES, flagOf } from "../../delta/properties.js";
import { supports, WRITER_FEATURES, writerFeaturesOf } from "../../delta/protocol.js";
import { redefine } from "../../delta/redefine.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { tombstonesOf } from "../../delta/tombstones.js";
import { filesWithNarrowTypes } from "../../engine/outdated-files.js";
import type { Session } from "../../engine/session.js";
import { sameName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { reject } from "../../sql/bind/errors.js";
import { isWholeLocation } from "../../storage/location.js";
import type { Runtime } from "../../table/runtime.js";
import type { Table } from "../../table/table.js";
import { type CompactionProgress, compact } from "../../write/compaction.js";
import { packPartitions } from "../../write/file-groups.js";
import type { Proposal } from "../../write/proposal.js";
import { lostRace, type Rebase } from "../../write/rebase.js";
import { transact } from "../../write/transact.js";

/** Spark tries this many checkpoints, newest first, before it gives up on a table. */
const BARRIER_CHECKPOINTS = 3;
const MAX_PLANS = 50;
const MAX_REWRITES = 10;
const PURGE = { name: "REORG", parameters: { predicate: "[]", applyPurge: "true" } };

type Step = Omit<Proposal, "parameters" | "metrics"> & Partial<Pick<Proposal, "parameters">>;

export interface DroppedFeature {
  readonly version: number;
  readonly rewrittenFiles: number;
}

export async function dropFeature(
  runtime: Runtime,
  table: Table,
  name: string,
  onProgress: (progress: CompactionProgress) => void,
): Promise<DroppedFeature> {
  const snapshot = await table.log.existing();
  assertWritable(snapshot.definition, table.location);
  const drop = new FeatureDrop(runtime, table, droppable(snapshot, name));
  await drop.switchOff();
  const rewrittenFiles = await drop.rewriteFiles(onProgress);
  await drop.cleanLog();
  for (let barrier = 0; barrier < BARRIER_CHECKPOINTS; barrier++) await drop.addBarrier();
  return { version: await drop.downgrade(), rewrittenFiles };
}

function droppable({ definition: { protocol } }: Snapshot, name: string): DroppableFeature {
  const known = WRITER_FEATURES.find((feature) => sameName(feature, name));
  const listed = `The table has ${writerFeaturesOf(protocol).join(", ") || "none"}.`;
  if (!known) reject("DELTA_FEATURE_DROP_UNSUPPORTED_CLIENT_FEATURE", `${name} is no table feature`, listed);
  if (!supports(protocol, known)) reject("DELTA_FEATURE_DROP_FEATURE_NOT_PRESENT", `the table lacks ${known}`, listed);
  const feature = DROPPABLE_FEATURES.find((candidate) => known.startsWith(candidate));
  if (feature) return feature;
  const reason = `Alluvium drops only ${DROPPABLE_FEATURES.join(" and ")}, not ${known}`;
  reject("DELTA_FEATURE_DROP_NONREMOVABLE_FEATURE", reason, "Spark can drop some of the others.");
}

class FeatureDrop {
  /** The paths of files that hold no narrow type. */
  private readonly clean = new Set<string>();

  constructor(
    private readonly runtime: Runtime,
    private readonly table: Table,
    private readonly feature: DroppableFeature,
  ) {}

  /** Writers that are at work lose their next commit to this one, and plan it again without the feature. */
  async switchOff(): Promise<void> {
    const unsetProperties = [FEATURE_SWITCHES[this.feature]];
    await this.commit(async (_, { definition }) => ({
      operation: "UNSET TBLPROPERTIES",
      parameters: { properties: JSON.stringify(unsetProperties) },
      definition: redefine(definition, { unsetProperties }),
    }));
  }

  /** A compaction gives up a file that another writer changes meanwhile, so it may take several. */
  async rewriteFiles(onProgress: (progress: CompactionProgress) => void): Promise<number> {
    const { runtime, table } = this;
    let rewritten = 0;
    for (let round = 0; round < MAX_REWRITES; round++) {
      const snapshot = await table.log.existing();
      const files = await runtime.engine.withSession((session) => this.filesInNeed(session, snapshot));
      if (files.length === 0) break;
      const groups = packPartitions(snapshot.definition, files);
      rewritten += (await compact(runtime, table, snapshot, groups, { operation: PURGE, onProgress })).removed.length;
    }
    return rewritten;
  }

  async cleanLog(): Promise<void> {
    await this.commit(async (session, snapshot) => {
      await this.assertUnused(session, snapshot);
      return this.feature === "typeWidening"
        ? { operation: "UPDATE COLUMN METADATA", definition: withoutTypeChanges(snapshot.definition) }
        : { operation: "Deletion Vector Tombstones", actions: await this.vectorTombstones(snapshot) };
    });
  }

  /** A checkpoint from which a reader starts, so that it meets no commit that used the feature. */
  async addBarrier(): Promise<void> {
    await this.checkpoint(
      await this.commit(async () => ({ operation: "Empty Commit", actions: [{ commitInfo: {} }] })),
    );
  }

  async downgrade(): Promise<number> {
    const { feature } = this;
    const dropped = await this.commit(async (session, snapshot) => {
      await this.assertUnused(session, snapshot);
      if (feature === "typeWidening" && hasTypeChanges(snapshot.definition)) throw this.usedMeanwhile();
      return {
        operation: "DROP FEATURE",
        parameters: { featureName: feature, truncateHistory: "false" },
        definition: withFeatureDropped(snapshot.definition, feature, snapshot.version + 1),
      };
    });
    await this.checkpoint(dropped);
    return dropped.version;
  }

  /** The files that only a reader with the feature reads rightly. */
  private async filesInNeed(session: Session, { definition, files }: Snapshot): Promise<AddFile[]> {
    if (this.feature === "deletionVectors") return files.filter((file) => file.deletionVector);
    if (!hasTypeChanges(definition)) return [];
    const unknown = files.filter(({ path }) => !this.clean.has(path));
    const narrow = new Set(await filesWithNarrowTypes(session, this.table.view(definition), unknown));
    const isInNeed = (file: AddFile): boolean =>
      narrow.has(file) || respelledPartitionValues(definition, file) !== file.partitionValues;
    for (const file of unknown) if (!isInNeed(file)) this.clean.add(file.path);
    return unknown.filter(isInNeed);
  }

  private async assertUnused(session: Session, snapshot: Snapshot): Promise<void> {
    const isOn = flagOf(snapshot.definition.properties, FEATURE_SWITCHES[this.feature]);
    if (isOn || (await this.filesInNeed(session, snapshot)).length > 0) throw this.usedMeanwhile();
  }

  private usedMeanwhile(): AlluviumError {
    return new AlluviumError("conflict", `another writer kept ${this.feature} in use while it was being dropped`, {
      errorClass: "DELTA_FEATURE_DROP_CONFLICT_REVALIDATION_FAIL",
      place: this.table.location,
      hint: "The table is sound, and still lists the feature. Run the statement again.",
    });
  }

  /**
   * A client that knows no deletion vectors may now run VACUUM, so the vector files that old versions need get
   * tombstones of their own. Ours need none, as such a client leaves their folder alone.
   */
  private async vectorTombstones(snapshot: Snapshot): Promise<Action[]> {
    const { store, log, clock } = this.table;
    const deletionTimestamp = clock.now();
    const since = deletionTimestamp - deletedFileRetentionMs(snapshot.definition);
    const paths = new Set<string>();
    for await (const tombstones of tombstonesOf(store, await log.segmentOf(snapshot.version), snapshot, since)) {
      for (const { deletionVector } of tombstones) {
        const path = deletionVector && deletionVectorPath(deletionVector);
        if (path && !isWholeLocation(path) && !path.startsWith(`${DELETION_VECTOR_FOLDER}/`)) paths.add(path);
      }
    }
    return [...paths].map((path) => ({ remove: { path: logPathOf(path), deletionTimestamp, dataChange: false } }));
  }

  /** Each step rests on all of the snapshot that it was planned on, so a lost race has it planned again. */
  private async commit(plan: (session: Session, snapshot: Snapshot) => Promise<Step>): Promise<Snapshot> {
    const { runtime, table } = this;
    const rebase: Rebase = async () => lostRace(table, `other writers kept ${this.feature} from being dropped`);
    const draft = async (session: Session, read: Snapshot | undefined) => {
      const snapshot = read ?? (await table.log.existing());
      return { snapshot, rebase, proposal: { parameters: {}, metrics: {}, ...(await plan(session, snapshot)) } };
    };
    const done = await table.exclusive(() => transact(runtime.engine, table, draft, { maxPlans: MAX_PLANS }));
    return done.committed ?? done.snapshot;
  }

  private async checkpoint(snapshot: Snapshot): Promise<void> {
    await this.table.finish();
    await this.table.log.checkpoint(snapshot, { exactly: true });
  }
}
