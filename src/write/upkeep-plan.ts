import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { deletedFileRetentionMs } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import { groupBy, packInOrder } from "../model/groups.js";
import type { UpkeepSettings } from "../model/settings.js";
import { byPartition, deadShare, liveBytes, targetBytesOf } from "./file-groups.js";
import { isOnePiece } from "./wide-files.js";

/** Files merge once this many are of about one size, so a row is rewritten once for each tenfold growth. */
const FILES_PER_TIER = 10;
/** A tier larger than this waits for twice the files. More rows die meanwhile, and the new file is near the target size. */
const CHEAP_TIER_BYTES = 32 * 1024 * 1024;
/** Below this, rewriting costs so little that all files share a tier. */
const LOWEST_TIER_BYTES = 256 * 1024;
/** A file of this share of the target size is large enough to be left alone. */
const SMALL_SHARE = 1 / 4;
/** At a half, each dead row would cost the rewriting of a live one. At this share it costs two thirds of one. */
const MOSTLY_DEAD = 0.6;
const HOUR_MS = 3_600_000;
export const VACUUM_EVERY_MS = HOUR_MS;

/** The groups of files that are due to be rewritten, each of one partition and for about one new file. */
export function planCompaction(
  { definition, files }: Pick<Snapshot, "definition" | "files">,
  settings: UpkeepSettings,
  now: number,
  engineBytes = Number.POSITIVE_INFINITY,
): AddFile[][] {
  const target = targetBytesOf(definition, settings.targetFileBytes);
  const purgeBefore = now - purgeAgeMs(definition, settings);
  // The log does not say when a row was masked. It cannot have been before its file was written.
  const isDue = (file: AddFile): boolean =>
    deadShare(file) >= MOSTLY_DEAD || (file.deletionVector !== undefined && file.modificationTime <= purgeBefore);

  // Merging would undo another engine's clustering.
  const isMergeable = (file: AddFile): boolean =>
    liveBytes(file) < target * SMALL_SHARE && !file.clusteringProvider && !isOnePiece(file, engineBytes);

  return byPartition(definition, files).flatMap((partition) => {
    const tiers = [...groupBy(partition.filter(isMergeable), (file) => tierOf(file, target)).values()];
    const crowded = tiers.filter(isCrowded);
    const chosen = [...new Set([...crowded.flat(), ...partition.filter(isDue)])];
    // Neighbours in time tend to be neighbours in key order, which keeps the new files' ranges narrow.
    chosen.sort((left, right) => left.modificationTime - right.modificationTime);
    return packInOrder(chosen, liveBytes, target).filter((group) => group.length > 1 || group.some(isDue));
  });
}

function isCrowded(tier: readonly AddFile[]): boolean {
  const bytes = tier.reduce((sum, file) => sum + liveBytes(file), 0);
  return tier.length >= (bytes <= CHEAP_TIER_BYTES ? 1 : 2) * FILES_PER_TIER;
}

function tierOf(file: AddFile, target: number): number {
  const shortfall = (target * SMALL_SHARE) / Math.max(liveBytes(file), LOWEST_TIER_BYTES);
  return Math.max(0, Math.floor(Math.log(shortfall) / Math.log(FILES_PER_TIER)));
}

/**
 * The old file outlives its rewrite by the table's retention, and then waits for VACUUM. Half of the time that is left
 * goes to waiting, and the other half is slack for the rewrite.
 */
function purgeAgeMs(definition: TableDefinition, { purgeDeletedWithinMs }: UpkeepSettings): number {
  if (purgeDeletedWithinMs === undefined) return Infinity;
  const left = purgeDeletedWithinMs - deletedFileRetentionMs(definition) - VACUUM_EVERY_MS;
  if (left >= 0) return left / 2;
  const hours = Math.floor((purgeDeletedWithinMs - VACUUM_EVERY_MS) / 2 / HOUR_MS);
  const alter = `ALTER TABLE … SET TBLPROPERTIES ('delta.deletedFileRetentionDuration' = 'interval ${hours} hours')`;
  throw new AlluviumError("config", "the table keeps removed files for longer than this setting allows", {
    place: "upkeep.purgeDeletedWithin",
    hint: hours >= 0 ? `Raise it, or run: ${alter}` : "Raise it to an hour or more.",
  });
}
