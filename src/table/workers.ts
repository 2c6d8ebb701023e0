import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import { defer, firstValueFrom, fromEvent, mergeMap, race, throwError } from "rxjs";
import { Tinypool } from "tinypool";
import type { Logger } from "../model/logger.js";

/** A thread takes about a seventh of this while it works. */
const LIMIT_BYTES_PER_THREAD = 768 * 1024 * 1024;
/** Ending a thread is the only way to give its WebAssembly memory back. */
const IDLE_MS = 30_000;

/** Fewer are dealt with sooner than they could be sent to another thread. */
export const LEAST_ROWS_FOR_A_WORKER = 10_000;

/** Buffers that go to the other thread with no copy, and are empty in this one afterwards. */
type Moved = Iterable<ArrayBufferLike>;

export interface Reply<Result> {
  readonly result: Result;
  readonly moved: Moved;
}

/** Threads that do one kind of task. Each starts when it is first needed. */
export interface Pool {
  run<Result>(task: unknown, moved: Moved): Promise<Result>;
  close(): Promise<void>;
}

/** A thread keeps to one kind, since each takes its own memory and its own time to compile. */
export interface Workers {
  readonly encode: Pool;
  /** Absent where there is only one thread. */
  readonly decode: Pool | undefined;
}

/** One core is the main thread's. */
export function spareThreads(memoryBytes: number): number {
  return Math.min(availableParallelism() - 1, Math.floor(memoryBytes / LIMIT_BYTES_PER_THREAD));
}

/** The file exports a function for each kind. */
export function openWorkers(file: URL, threads: number, logger: Logger): Workers | undefined {
  if (threads === 0) return undefined;
  const decoding = Math.floor(threads / 2);
  const encode = openPool(file, "encode", threads - decoding, logger);
  return { encode, decode: decoding > 0 ? openPool(file, "decode", decoding, logger) : undefined };
}

export function openPool(file: URL, name: string, threads: number, logger: Logger): Pool {
  const pool = new Tinypool({ filename: file, name, minThreads: 0, maxThreads: threads, idleTimeout: IDLE_MS });
  pool.on("error", (error) => logger.warn({ error }, "A worker thread failed"));
  // The pool replaces no thread that dies, so a task must not wait in its queue, nor for a thread that failed to start.
  const inTurn = pLimit(threads);
  const failure$ = fromEvent(pool, "error").pipe(mergeMap((error) => throwError(() => error)));
  return {
    run: (task, moved) =>
      inTurn(() =>
        firstValueFrom(
          race(
            failure$,
            defer(() => pool.run(task, { transferList: [...moved] as ArrayBuffer[] })),
          ),
        ),
      ),
    close: () => pool.destroy(),
  };
}

/** Makes an export for a worker's file. */
export function serving<Task, Result>(
  load: () => Promise<(task: Task) => Promise<Reply<Result>>>,
): (task: Task) => Promise<unknown> {
  return async (task) => {
    const { result, moved } = await (await load())(task);
    return Tinypool.move({ [Tinypool.transferableSymbol]: [...moved], [Tinypool.valueSymbol]: result } as never);
  };
}
