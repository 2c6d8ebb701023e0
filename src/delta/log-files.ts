import type { Store, StoredFile } from "../storage/store.js";

export const LOG_FOLDER = "_delta_log";
export const SIDECAR_FOLDER = `${LOG_FOLDER}/_sidecars`;
export const LAST_CHECKPOINT = `${LOG_FOLDER}/_last_checkpoint`;
/** On local disk, Hadoop keeps a checksum beside each file that Spark writes. */
export const LAST_CHECKPOINT_CRC = `${LOG_FOLDER}/._last_checkpoint.crc`;

export interface LogFile extends StoredFile {
  readonly kind: "commit" | "checkpoint" | "checksum" | "compaction";
  readonly version: number;
  /** How many files its checkpoint has. */
  readonly parts: number;
}

/** Every part is there. */
export interface Checkpoint {
  readonly version: number;
  readonly paths: readonly string[];
}

const LOG_FILE =
  /^_delta_log\/(\d{20})\.(?:(json)|(crc)|(\d{20}\.compacted\.json)|checkpoint\.(?:parquet|\d{10}\.(\d{10})\.parquet|[^.]+\.(?:json|parquet)))$/;

function stemOf(version: number): string {
  return `${LOG_FOLDER}/${String(version).padStart(20, "0")}`;
}

export function commitPath(version: number): string {
  return `${stemOf(version)}.json`;
}

export function checkpointPath(version: number): string {
  return `${stemOf(version)}.checkpoint.parquet`;
}

/** In order of version. */
export async function* listLog(store: Store, fromVersion = 0): AsyncGenerator<LogFile> {
  for await (const file of store.list(LOG_FOLDER, { startAfter: stemOf(fromVersion) })) {
    const [, version, commit, checksum, compaction, parts = "1"] = LOG_FILE.exec(file.path) ?? [];
    if (version === undefined) continue;
    const kind = commit ? "commit" : checksum ? "checksum" : compaction ? "compaction" : "checkpoint";
    yield { ...file, kind, version: Number(version), parts: Number(parts) };
  }
}

/** Takes a listing file by file, and tells when one completes a checkpoint. A writer may have died between parts. */
export function checkpointCollector(): (file: LogFile) => Checkpoint | undefined {
  const unfinished = new Map<string, string[]>();
  return ({ kind, version, parts, path }) => {
    if (kind !== "checkpoint") return undefined;
    const key = `${version}/${parts}`;
    const paths = [...(unfinished.get(key) ?? []), path];
    unfinished.set(key, paths);
    if (paths.length < parts) return undefined;
    unfinished.delete(key);
    return { version, paths };
  };
}

/** A hint only: it may be absent, stale or corrupt. */
export async function lastCheckpointHint(store: Store): Promise<number | undefined> {
  const text = (await store.read(LAST_CHECKPOINT))?.toString() ?? "";
  try {
    const { version } = JSON.parse(text);
    return Number.isSafeInteger(version) && version >= 0 ? version : undefined;
  } catch {
    return undefined;
  }
}
