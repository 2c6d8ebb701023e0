/** What a pipeline remembers of a table beside its rows. docs/stored-formats.md describes the stored form. */
import { parseSchema, printSchema } from "../../delta/schema.js";
import type { FieldPath, RecordShape } from "../../model/change-batch.js";
import type { Schema } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";

const FORMAT_VERSION = 2;

export interface MarkerFile {
  readonly path: string;
  readonly rows: number;
  /** When its first and last delete markers were recorded. */
  readonly oldestMs: number;
  readonly newestMs: number;
  /** Its highest sequence, as text; null if none of them has one. */
  readonly greatest: string | null;
  /** The latest of their database times. Release 0.1.0 did not record it. */
  readonly latestMicros?: number | null;
}

/** In the order of their commits. */
export type MarkerFiles = readonly MarkerFile[];

/** A `set` column whose type came from its expression. */
export interface ComputedColumn {
  readonly name: string;
  /** The expression read a column that had no type yet. */
  readonly provisional: boolean;
}

/** The settings that give stored sequences their meaning. */
export interface Ordering {
  /** Release 0.1.0 did not record it. */
  readonly mode?: string;
  readonly history: boolean;
  readonly by: "source" | "arrival" | readonly string[];
  readonly untracked: readonly string[];
}

/** What is known of the records' columns that the table's schema does not tell. */
export interface SchemaMemory extends Pick<RecordShape, "awaitsRow" | "timeUnits" | "exactNames"> {
  readonly keys: readonly string[];
  /** The records' columns that the table does not store as they come. */
  readonly inputs: Schema;
  readonly inferred: readonly FieldPath[];
  readonly computed: readonly ComputedColumn[];
  /** In `aggregate` mode, a digest of the query whose result the table is. */
  readonly query?: string | undefined;
  /** The table was created before its partition columns had types. */
  readonly awaitsPartitioning: boolean;
}

/** The delete markers, and the order under which they were made. */
interface RememberedDeletes {
  readonly ordering: Ordering;
  readonly markers: MarkerFiles;
  readonly truncates: MarkerFiles;
  /** The rows that left for another key, whose insert may need their values. */
  readonly departures?: MarkerFiles | undefined;
  /** The time of the last truncate that had no position. */
  readonly truncatedMicros?: number | undefined;
  /** The time of the last change that showed the log to have restarted. */
  readonly restartedMicros?: number | undefined;
}

export interface DroppedTable {
  readonly name: string;
  readonly timeMs: number | null;
  /** The time of its earliest row since. */
  readonly refilledMs?: number;
}

interface RememberedSources {
  /** The source tables that changes have named. */
  readonly sourceTables?: readonly string[] | undefined;
  /** Those that the stream has dropped and not yet created again. */
  readonly dropped?: readonly DroppedTable[] | undefined;
  /** The latest drops of tables that had sent no row by then. */
  readonly unmatchedDrops?: readonly DroppedTable[] | undefined;
}

export type State = SchemaMemory & RememberedDeletes & RememberedSources;

export const EMPTY_STATE: State = {
  keys: [],
  ordering: { history: false, by: "arrival", untracked: [] },
  inputs: [],
  inferred: [],
  computed: [],
  awaitsPartitioning: false,
  markers: [],
  truncates: [],
};

export function printState(state: State): string {
  // A release that knows only version 1 would vacuum these files, and may read any other state.
  const formatVersion = state.departures?.length ? FORMAT_VERSION : 1;
  return JSON.stringify({ formatVersion, ...state, inputs: JSON.parse(printSchema(state.inputs)) });
}

export function parseState(text: string, place: string): State {
  const hint = "Restore the file from a backup.";
  const damaged = (cause?: unknown): AlluviumError =>
    new AlluviumError("damaged", "the pipeline's state cannot be read", { place, hint, cause });
  try {
    const { formatVersion, ...stored } = JSON.parse(text);
    if (formatVersion > FORMAT_VERSION) {
      throw new AlluviumError("unsupported", `the pipeline's state has format version ${formatVersion}`, {
        place,
        hint: `This Alluvium reads up to version ${FORMAT_VERSION}: upgrade it.`,
      });
    }
    const isWhole = Object.entries(EMPTY_STATE).every(([key, value]) => typeof stored[key] === typeof value);
    if (![1, FORMAT_VERSION].includes(formatVersion) || !isWhole) throw damaged();
    return { ...stored, inputs: parseSchema(JSON.stringify(stored.inputs)) };
  } catch (error) {
    throw error instanceof AlluviumError ? error : damaged(error);
  }
}
