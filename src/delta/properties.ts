import { AlluviumError } from "../model/errors.js";
import type { Properties } from "./actions.js";
import { CODECS, type Codec, SNAPPY } from "./codec.js";
import type { TableDefinition } from "./definition.js";
import { supports } from "./protocol.js";

/** The property that switches on each feature that has one. */
export const FEATURE_SWITCHES = {
  appendOnly: "delta.appendOnly",
  changeDataFeed: "delta.enableChangeDataFeed",
  deletionVectors: "delta.enableDeletionVectors",
  inCommitTimestamp: "delta.enableInCommitTimestamps",
  rowTracking: "delta.enableRowTracking",
  typeWidening: "delta.enableTypeWidening",
} as const;

export const ROW_ID_COLUMN = "delta.rowTracking.materializedRowIdColumnName";
export const ROW_COMMIT_VERSION_COLUMN = "delta.rowTracking.materializedRowCommitVersionColumnName";
export const ICT_SINCE_VERSION = "delta.inCommitTimestampEnablementVersion";
export const ICT_SINCE_TIMESTAMP = "delta.inCommitTimestampEnablementTimestamp";
export const STATS_COLUMNS = "delta.dataSkippingStatsColumns";
export const PROTECTED_BEFORE_VERSION = "delta.requireCheckpointProtectionBeforeVersion";
export const COMPRESSION_CODEC = "delta.parquet.compression.codec";
export const PORTABLE = "alluvium.portable";
/** The change feed's first name, which Spark still obeys. */
const OLD_FEED_SWITCH = "delta.enableChangeDataCapture";

const DAY_MS = 86_400_000;

const UNIT_MS: ReadonlyMap<string, number> = new Map([
  ["microsecond", 0.001],
  ["millisecond", 1],
  ["second", 1000],
  ["minute", 60_000],
  ["hour", 3_600_000],
  ["day", DAY_MS],
  ["week", 7 * DAY_MS],
]);

/** Reads `interval 1 week 2 days`. Months and years have no fixed length, and Delta refuses them too. */
export function parseIntervalMs(text: string): number | undefined {
  const words = text.trim().toLowerCase().split(/\s+/);
  if (words[0] === "interval") words.shift();
  let total = 0;
  for (let index = 0; index < words.length; index += 2) {
    const [count = "", unit = ""] = words.slice(index);
    const unitMs = UNIT_MS.get(unit.replace(/s$/, ""));
    if (unitMs === undefined || !/^\+?\d+(\.\d+)?$/.test(count)) return undefined;
    total += Number(count) * unitMs;
  }
  return words.length > 0 ? total : undefined;
}

/** Reads `104857600` or `100mb`. */
export function parseByteSize(text: string): number | undefined {
  const [, count, unit = ""] = /^(\d+)\s*([kmgt]?)b?$/.exec(text.trim().toLowerCase()) ?? [];
  return count === undefined || Number(count) === 0
    ? undefined
    : Number(count) * 1024 ** (unit ? "kmgt".indexOf(unit) + 1 : 0);
}

export function parseWholeNumber(text: string): number | undefined {
  return /^-?\d+$/.test(text.trim()) ? Number(text) : undefined;
}

export function parseFlag(text: string): boolean | undefined {
  const word = text.trim().toLowerCase();
  return word === "true" || word === "false" ? word === "true" : undefined;
}

/** A value that cannot be read is never replaced by the default: it might be a retention period. */
function read<T>(properties: Properties, key: string, parse: (text: string) => T | undefined): T | undefined {
  const text = properties[key];
  if (text === undefined) return undefined;
  const value = parse(text);
  if (value !== undefined) return value;
  throw new AlluviumError("config", `the table property ${key} has the value '${text}', which cannot be read`, {
    hint: "Set it again with ALTER TABLE … SET TBLPROPERTIES.",
  });
}

export function flagOf(properties: Properties, key: string, fallback = false): boolean {
  return read(properties, key, parseFlag) ?? fallback;
}

export function wholeNumberOf(properties: Properties, key: string): number | undefined {
  return read(properties, key, parseWholeNumber);
}

/** A feature acts only where the protocol supports it and its property switches it on. */
export function isEnabled(
  { protocol, properties }: Pick<TableDefinition, "protocol" | "properties">,
  feature: keyof typeof FEATURE_SWITCHES,
): boolean {
  const fallback = feature === "changeDataFeed" && flagOf(properties, OLD_FEED_SWITCH);
  return flagOf(properties, FEATURE_SWITCHES[feature], fallback) && supports(protocol, feature);
}

export function deletedFileRetentionMs({ properties }: TableDefinition): number {
  return read(properties, "delta.deletedFileRetentionDuration", parseIntervalMs) ?? 7 * DAY_MS;
}

export function logRetentionMs({ properties }: TableDefinition): number {
  return read(properties, "delta.logRetentionDuration", parseIntervalMs) ?? 30 * DAY_MS;
}

/** The log before this version expires all at once, or not at all. */
export function protectedBeforeVersion({ protocol, properties }: TableDefinition): number {
  return (supports(protocol, "checkpointProtection") && wholeNumberOf(properties, PROTECTED_BEFORE_VERSION)) || 0;
}

/** For new data files and checkpoints. */
export function codecOf({ properties }: TableDefinition): Codec {
  return read(properties, COMPRESSION_CODEC, (text) => CODECS.get(text.trim().toLowerCase())) ?? SNAPPY;
}

export function targetFileBytes({ properties }: TableDefinition): number | undefined {
  return read(properties, "delta.targetFileSize", parseByteSize);
}

/** The hidden columns of data files in which rewritten rows keep their identity. */
export function rowTrackingColumns(
  definition: TableDefinition,
): { readonly rowId: string; readonly rowCommitVersion: string } | undefined {
  const rowId = definition.properties[ROW_ID_COLUMN];
  const rowCommitVersion = definition.properties[ROW_COMMIT_VERSION_COLUMN];
  return isEnabled(definition, "rowTracking") && rowId && rowCommitVersion ? { rowId, rowCommitVersion } : undefined;
}
