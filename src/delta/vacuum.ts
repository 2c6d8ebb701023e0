import { posix } from "node:path";
import { AlluviumError } from "../model/errors.js";
import { isRemote, isWholeLocation } from "../storage/location.js";
import type { Store, StoredFile } from "../storage/store.js";
import { isTemporaryFile } from "../storage/temporary-files.js";
import type { AddFile, RemoveFile } from "./actions.js";
import { physicalName } from "./column-mapping.js";
import { damagedFile } from "./damage.js";
import { partitionFields, type TableDefinition } from "./definition.js";
import { DELETION_VECTOR_FOLDER, deletionVectorPath } from "./deletion-vectors.js";
import { assertWritable } from "./features.js";
import type { DeltaLog } from "./log.js";
import { LOG_FOLDER } from "./log-files.js";
import { CHANGE_DATA_FOLDER, escapeAsHive, storePathOf } from "./paths.js";
import { deletedFileRetentionMs } from "./properties.js";
import type { Snapshot } from "./snapshot.js";
import { tombstonesOf } from "./tombstones.js";

export interface VacuumOptions {
  /** By default the table's `delta.deletedFileRetentionDuration`. */
  readonly retainMs?: number;
  readonly dryRun?: boolean;
  /** Whether to refuse a retention below the table's own. On by default. */
  readonly checkRetention?: boolean;
  /** Spares younger files whatever the retention: a commit in progress may be about to name them. */
  readonly minAgeMs?: number;
  readonly now?: number;
  readonly onProgress?: (removed: number, total: number) => void;
}

export interface VacuumResult {
  /** What was removed, or would be. */
  readonly paths: string[];
  readonly bytes: number;
}

const REMOVALS_AT_ONCE = 1000;
const HOUR_MS = 3_600_000;
/** An older temporary file was left by a crash. */
const LONGEST_WRITE_MS = HOUR_MS;

function retentionOf(
  definition: TableDefinition,
  { retainMs, checkRetention = true }: VacuumOptions,
  place: string,
): number {
  const tableMs = deletedFileRetentionMs(definition);
  if (retainMs === undefined) return tableMs;
  if (!(retainMs >= 0)) throw new AlluviumError("data", "the retention of VACUUM cannot be negative", { place });
  if (retainMs >= tableMs || !checkRetention) return retainMs;
  const reason = `a retention of ${retainMs / HOUR_MS} hours is below the table's ${tableMs / HOUR_MS}, and may remove files in use`;
  throw new AlluviumError("data", reason, {
    errorClass: "DELTA_VACUUM_RETENTION_PERIOD_TOO_SHORT",
    place,
    hint: "If nothing else reads or writes the table, first SET spark.databricks.delta.retentionDurationCheck.enabled = false.",
  });
}

/** As in Spark, what starts with `_` or `.` is not the table's data. That covers `_delta_log` and `_alluvium`. */
function hiddenNames(definition: TableDefinition): (name: string) => boolean {
  const partitions = partitionFields(definition).map((column) => `${escapeAsHive(physicalName(definition, column))}=`);
  return (name) =>
    /^[_.]/.test(name) &&
    name !== DELETION_VECTOR_FOLDER &&
    name !== CHANGE_DATA_FOLDER &&
    !partitions.some((prefix) => name.startsWith(prefix));
}

/** The paths under which a listing may show a file of the log. An absolute one may reach the table by a link or a mount. */
function listedPathsFor(path: string): string[] {
  if (!isWholeLocation(path)) return [path, posix.normalize(path)];
  return path.split("/").map((_, index, parts) => parts.slice(index).join("/"));
}

function filesOf(file: AddFile | RemoveFile): string[] {
  const vector = file.deletionVector && deletionVectorPath(file.deletionVector);
  return [storePathOf(file), ...(vector ? [vector] : [])];
}

/** Some file systems take `p=a` and `p=A` for one folder, and list it by the spelling that came first. */
function folded(path: string): string {
  return path.normalize().toLowerCase();
}

interface Listing {
  readonly old: readonly StoredFile[];
  /** What the snapshot's files use inside the table, and the listing did not show. */
  readonly unseen: ReadonlySet<string>;
}

async function listTable(store: Store, { definition, files }: Snapshot, cutoff: number, now: number): Promise<Listing> {
  const isHidden = hiddenNames(definition);
  const isLeftover = ({ path, modifiedMs }: StoredFile): boolean =>
    isTemporaryFile(path) && modifiedMs <= Math.min(cutoff, now - LONGEST_WRITE_MS);
  const unseen = new Set(files.flatMap(filesOf).filter((path) => !isWholeLocation(path)));
  const innerTables = new Set<string>();
  const old: StoredFile[] = [];
  for await (const file of store.list("", { recursive: true, skipFolder: isHidden })) {
    const { path, modifiedMs } = file;
    unseen.delete(path);
    const innerLog = path.indexOf(`/${LOG_FOLDER}/`);
    if (innerLog >= 0) innerTables.add(path.slice(0, innerLog + 1));
    if (isLeftover(file) || (modifiedMs <= cutoff && !path.split("/").some(isHidden))) old.push(file);
  }
  for await (const file of isRemote(store.location) ? [] : store.list(LOG_FOLDER)) {
    // Hidden names sort before the versions.
    if (file.path > `${LOG_FOLDER}/0`) break;
    if (isLeftover(file)) old.push(file);
  }
  // Another table's files are named by its own log.
  const inner = [...innerTables];
  return { old: old.filter(({ path }) => !inner.some((folder) => path.startsWith(folder))), unseen };
}

/** Where a live file is lost, the removed ones may hold the last copy of its rows. */
async function assertPresent(store: Store, { files }: Snapshot, unseen: ReadonlySet<string>): Promise<void> {
  for (const path of unseen.size > 0 ? files.flatMap(filesOf) : []) {
    if (unseen.has(path) && !(await store.stat(path)))
      throw damagedFile(store, path, "the table needs this file, but it is missing");
  }
}

/** Removes the files that no version within the retention period needs. */
export async function vacuum(log: DeltaLog, options: VacuumOptions = {}): Promise<VacuumResult> {
  const { store } = log;
  const { dryRun = false, minAgeMs = 0, now = log.clock.now(), onProgress } = options;
  const first = await log.existing();
  assertWritable(first.definition, store.location);
  const cutoff = now - retentionOf(first.definition, options, store.location);
  const { old, unseen } = await listTable(store, first, Math.min(cutoff, now - minAgeMs), now);
  if (old.length === 0) return { paths: [], bytes: 0 };

  const unneeded = new Set(old.map(({ path }) => folded(path)));
  const spare = (file: AddFile | RemoveFile): void => {
    for (const path of filesOf(file).flatMap(listedPathsFor)) unneeded.delete(folded(path));
  };
  // Read after the listing, so that whatever was committed meanwhile is spared.
  const snapshot = await log.existing();
  assertWritable(snapshot.definition, store.location);
  await assertPresent(store, snapshot, unseen);
  snapshot.files.forEach(spare);
  if (unneeded.size > 0) {
    const segment = await log.segmentOf(snapshot.version);
    for await (const tombstones of tombstonesOf(store, segment, snapshot, cutoff + 1)) tombstones.forEach(spare);
  }

  const doomed = old.filter(({ path }) => unneeded.has(folded(path)));
  const paths = doomed.map(({ path }) => path);
  for (let start = 0; !dryRun && start < paths.length; start += REMOVALS_AT_ONCE) {
    await store.remove(paths.slice(start, start + REMOVALS_AT_ONCE));
    onProgress?.(Math.min(start + REMOVALS_AT_ONCE, paths.length), paths.length);
  }
  return { paths, bytes: doomed.reduce((sum, { size }) => sum + size, 0) };
}
