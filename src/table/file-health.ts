import type { Snapshot } from "../delta/snapshot.js";
import { numRecordsOf } from "../delta/statistics.js";
import type { FileHealth } from "../model/progress.js";

export function fileHealthOf({ files }: Snapshot): FileHealth {
  const health = { files: files.length, bytes: 0, storedRows: 0, maskedRows: 0 };
  for (const file of files) {
    health.bytes += file.size;
    health.storedRows += numRecordsOf(file) ?? 0;
    health.maskedRows += Number(file.deletionVector?.cardinality ?? 0);
  }
  return health;
}
