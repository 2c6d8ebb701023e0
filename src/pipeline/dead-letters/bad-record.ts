import { AlluviumError } from "../../model/errors.js";
import { describePlace, type SourceRecord } from "../../model/record.js";
import type { ErrorSettings } from "../../model/settings.js";

export interface BadRecord {
  readonly record: SourceRecord;
  readonly reason: string;
  /** The setting or command that mends it, where one is known. */
  readonly hint?: string;
}

/** Why a table stops at a bad record, and the ways on. */
export function stopError({ record, reason, hint }: BadRecord, errors: ErrorSettings): AlluviumError {
  const skip = `run \`alluvium offsets CONFIG --skip ${shellWord(`${record.lane.id}=${record.offset}`)}\` to drop it`;
  const wayOn = errors.deadLetter
    ? `More than errors.maxRejected (${errors.maxRejected}) records were bad within an hour: mend the cause, raise that setting, or ${skip}.`
    : `Set errors.deadLetter to set such records aside, or ${skip}.`;
  const place = describePlace(record.lane.placeOf(record));
  // A hint may end in a statement, which must not run on into the next sentence.
  return new AlluviumError("data", reason, { place, hint: hint ? `${hint.replace(/\.?$/, ".")} ${wayOn}` : wayOn });
}

/** A wrong format or key makes every record bad, and with a dead-letter table the pipeline would look healthy. */
export function allRejectedWarning({ reason }: BadRecord): string {
  return `Every record of a batch was rejected, and is in the dead-letter table. The first because: ${reason}`;
}

function shellWord(text: string): string {
  return /^[\w.:=/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
