import { availableParallelism } from "node:os";
import { Tinypool } from "tinypool";
import type { RuntimeSettings } from "../model/settings.js";

export type Workers = Pick<Tinypool, "run" | "destroy">;

/** A thread takes about a tenth of this while it works. */
const LIMIT_BYTES_A_THREAD = 768 * 1024 * 1024;
/** Ending a thread is the only way to give its WebAssembly memory back. */
const IDLE_MS = 30_000;

/** Threads that run a file's default export, and start when they are needed. None without a core and memory to spare. */
export function openWorkers(file: URL, { memoryBytes }: RuntimeSettings): Workers | undefined {
  const maxThreads = Math.min(availableParallelism() - 1, Math.floor(memoryBytes / LIMIT_BYTES_A_THREAD));
  return maxThreads > 0 ? new Tinypool({ filename: file, minThreads: 0, maxThreads, idleTimeout: IDLE_MS }) : undefined;
}
