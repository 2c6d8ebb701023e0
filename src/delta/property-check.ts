import { closest } from "fastest-levenshtein";
import { AlluviumError } from "../model/errors.js";
import type { Properties } from "./actions.js";
import { CODECS } from "./codec.js";
import { MAPPING_MODE, MAX_COLUMN_ID } from "./column-mapping.js";
import { CONSTRAINT_PREFIX } from "./column-rules.js";
import {
  COMPRESSION_CODEC,
  FEATURE_SWITCHES,
  ICT_SINCE_TIMESTAMP,
  ICT_SINCE_VERSION,
  PORTABLE,
  PROTECTED_BEFORE_VERSION,
  parseByteSize,
  parseFlag,
  parseIntervalMs,
  parseWholeNumber,
  ROW_COMMIT_VERSION_COLUMN,
  ROW_ID_COLUMN,
  STATS_COLUMNS,
} from "./properties.js";
import { NAMED_READER_VERSION, NAMED_WRITER_VERSION, WRITER_FEATURES } from "./protocol.js";

export const FEATURE_PREFIX = "delta.feature.";

interface Rule {
  readonly expected: string;
  /** The value as it is stored, or nothing if it is not allowed. */
  readonly accept: (text: string) => string | undefined;
}

function parsedBy(expected: string, parse: (text: string) => unknown): Rule {
  return { expected, accept: (text) => (parse(text) === undefined ? undefined : text) };
}

function oneOf(...words: readonly string[]): Rule {
  return {
    expected: words.join(" or "),
    accept: (text) => words.find((word) => word.toLowerCase() === text.trim().toLowerCase()),
  };
}

function wholeNumber(least: number, most = 2 ** 31 - 1): Rule {
  return {
    expected: `a whole number from ${least} to ${most}`,
    accept: (text) => {
      const value = parseWholeNumber(text);
      return value !== undefined && value >= least && value <= most ? String(value) : undefined;
    },
  };
}

const FLAG = oneOf("true", "false");
const INTERVAL = parsedBy("an interval of weeks or smaller units, such as 'interval 7 days'", parseIntervalMs);
const TEXT = parsedBy("text", String);

/** Alluvium shreds nothing, and only bears with a table that lists the feature. */
const OFFERED_FEATURES = WRITER_FEATURES.filter((name) => !name.startsWith("variantShredding"));

const RULES: ReadonlyMap<string, Rule> = new Map([
  ...Object.values(FEATURE_SWITCHES).map((key) => [key, FLAG] as const),
  ...OFFERED_FEATURES.map((name) => [FEATURE_PREFIX + name, oneOf("supported", "enabled")] as const),
  ["delta.minReaderVersion", wholeNumber(1, NAMED_READER_VERSION)],
  ["delta.minWriterVersion", wholeNumber(1, NAMED_WRITER_VERSION)],
  [MAPPING_MODE, oneOf("none", "name", "id")],
  ["delta.checkpointInterval", wholeNumber(1)],
  ["delta.checkpointPolicy", oneOf("classic", "v2")],
  ["delta.checkpoint.writeStatsAsJson", FLAG],
  ["delta.checkpoint.writeStatsAsStruct", FLAG],
  ["delta.dataSkippingNumIndexedCols", wholeNumber(-1)],
  [STATS_COLUMNS, TEXT],
  ["delta.deletedFileRetentionDuration", INTERVAL],
  ["delta.logRetentionDuration", INTERVAL],
  ["delta.enableExpiredLogCleanup", FLAG],
  ["delta.isolationLevel", oneOf("Serializable", "WriteSerializable")],
  ["delta.targetFileSize", parsedBy("a size such as '128mb'", parseByteSize)],
  [COMPRESSION_CODEC, oneOf(...CODECS.keys())],
  [PORTABLE, FLAG],
  // These are kept for other engines, and change nothing in what Alluvium does.
  ["delta.autoOptimize", FLAG],
  ["delta.autoOptimize.autoCompact", oneOf("true", "false", "auto", "legacy")],
  ["delta.autoOptimize.optimizeWrite", FLAG],
  ["delta.checkpointRetentionDuration", INTERVAL],
  ["delta.dataSkippingStringPrefixLength", wholeNumber(0)],
  ["delta.enableFullRetentionRollback", FLAG],
  ["delta.parquet.format.version", parsedBy("1.0.0 or 2.x.x", (text) => /^(1\.0\.0|2\.\d+\.\d+)$/.exec(text)?.[0])],
  ["delta.randomizeFilePrefixes", FLAG],
  ["delta.randomPrefixLength", wholeNumber(1)],
  ["delta.sampleRetentionDuration", INTERVAL],
  ["delta.setTransactionRetentionDuration", INTERVAL],
  ["delta.tuneFileSizesForRewrites", FLAG],
]);

/** Properties that record a table's state, and that only the writer may set. */
export const MANAGED_PROPERTIES: readonly string[] = [
  MAX_COLUMN_ID,
  ROW_ID_COLUMN,
  ROW_COMMIT_VERSION_COLUMN,
  ICT_SINCE_VERSION,
  ICT_SINCE_TIMESTAMP,
  PROTECTED_BEFORE_VERSION,
];

/** Delta's switches for features that Alluvium lacks. Switching one off is harmless. */
const FOREIGN_SWITCH = /^delta\.(enableIcebergCompat|enableVariantShredding|universalFormat\.|compatibility\.symlink)/i;

/** Delta's own keys match ignoring case; a user's keys do not. */
export function canonicalKey(key: string): string {
  const lower = key.toLowerCase();
  if (lower.startsWith(CONSTRAINT_PREFIX)) return lower;
  return [...RULES.keys(), ...MANAGED_PROPERTIES].find((known) => known.toLowerCase() === lower) ?? key;
}

function refusalOf(key: string): AlluviumError {
  if (MANAGED_PROPERTIES.includes(key)) {
    return new AlluviumError("data", `the table property ${key} is kept by Delta, and cannot be set`, {
      errorClass: "DELTA_CANNOT_MODIFY_TABLE_PROPERTY",
    });
  }
  if (key.toLowerCase().startsWith(FEATURE_PREFIX) || FOREIGN_SWITCH.test(key)) {
    return new AlluviumError("unsupported", `the table feature that ${key} asks for is not supported`, {
      errorClass: "DELTA_UNSUPPORTED_FEATURES_IN_CONFIG",
    });
  }
  return new AlluviumError("data", `${key} is not a table property that Alluvium knows`, {
    errorClass: "DELTA_UNKNOWN_CONFIGURATION",
    hint: `Did you mean ${closest(key, [...RULES.keys()])}?`,
  });
}

function checkProperty(key: string, value: string): string {
  const rule = RULES.get(key);
  if (!rule && (!key.toLowerCase().startsWith("delta.") || key.startsWith(CONSTRAINT_PREFIX))) return value;
  if (FOREIGN_SWITCH.test(key) && parseFlag(value) === false) return value;
  if (!rule) throw refusalOf(key);
  const accepted = rule.accept(value);
  if (accepted === undefined) {
    throw new AlluviumError("data", `the table property ${key} must be ${rule.expected}, not '${value}'`);
  }
  return accepted;
}

/** Checks properties that a user gives, and spells them as Delta does. Those that the table already has pass as they are. */
export function checkProperties(given: Properties, existing: Properties = {}): Record<string, string> {
  return Object.fromEntries(
    Object.entries(given).map(([key, value]) => {
      if (existing[key] === value) return [key, value];
      const canonical = canonicalKey(key);
      return [canonical, checkProperty(canonical, value)];
    }),
  );
}
