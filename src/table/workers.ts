import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import { defer, firstValueFrom, fromEvent, mergeMap, race, throwError } from "rxjs";
import { Tinypool } from "tinypool";
import type { Logger } from "../model/logger.js";

/** A thread takes about a seventh of this while it works. */
const LIMIT_BYTES_PER_THREAD = 768 * 1024 * 1024;
/** Ending a thread is the only way to give its WebAssembly memory back. */
const IDLE_MS = 30_000;

/** Threads that run a file's default export. Each starts when it is first needed. */
export interface Workers {
  /** The buffers in `moved` are empty here afterwards. */
  run<Result>(task: unknown, moved: ArrayBuffer[]): Promise<Result>;
  close(): Promise<void>;
}

/** One core is the main thread's. */
export function spareThreads(memoryBytes: number): number {
  return Math.min(availableParallelism() - 1, Math.floor(memoryBytes / LIMIT_BYTES_PER_THREAD));
}

export function openWorkers(file: URL, threads: number, logger: Logger): Workers | undefined {
  if (threads === 0) return undefined;
  const pool = new Tinypool({ filename: file, minThreads: 0, maxThreads: threads, idleTimeout: IDLE_MS });
  pool.on("error", (error) => logger.warn({ error }, "A worker thread failed"));
  // The pool replaces no thread that dies, so a task must not wait in its queue, nor for a thread that failed to start.
  const inTurn = pLimit(threads);
  const failure$ = fromEvent(pool, "error").pipe(mergeMap((error) => throwError(() => error)));
  return {
    run: (task, transferList) =>
      inTurn(() =>
        firstValueFrom(
          race(
            failure$,
            defer(() => pool.run(task, { transferList })),
          ),
        ),
      ),
    close: () => pool.destroy(),
  };
}
