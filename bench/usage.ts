/** What a process has used, as Linux counts it. */

import { readFileSync } from "node:fs";

const CLOCK_TICKS_PER_SECOND = 100;

function statusBytes(pid: number, field: string): number {
  const kibibytes = new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
  return Number(kibibytes ?? 0) * 1024;
}

export const peakMemory = (pid: number): number => statusBytes(pid, "VmHWM");

export const memoryNow = (pid: number): number => statusBytes(pid, "VmRSS");

function secondsIn(statFile: string): number {
  const [user, system] = readFileSync(statFile, "utf8").split(") ")[1]?.split(" ").slice(11, 13) ?? [];
  return (Number(user) + Number(system)) / CLOCK_TICKS_PER_SECOND;
}

export const cpuSeconds = (pid: number): number => secondsIn(`/proc/${pid}/stat`);

/** Seconds, in user and system mode together. */
export interface ProcessorTime {
  readonly allThreads: number;
  readonly mainThread: number;
}

/** Gives a function that tells the time used so far or, once the process has ended, at the last look. */
export function watchProcessorTime(pid: number, ended: Promise<unknown>): () => ProcessorTime {
  let used: ProcessorTime = { allThreads: 0, mainThread: 0 };
  const look = (): ProcessorTime => {
    try {
      used = { mainThread: secondsIn(`/proc/${pid}/task/${pid}/stat`), allThreads: cpuSeconds(pid) };
    } catch {
      // It has just ended.
    }
    return used;
  };
  const timer = setInterval(look, 20);
  const stop = (): void => clearInterval(timer);
  ended.then(stop, stop);
  return look;
}

/** Follows the kernel's own high-water mark until the process ends, and then gives it. */
export async function watchPeakMemory(pid: number, ended: Promise<unknown>): Promise<number> {
  let peak = 0;
  const timer = setInterval(() => {
    try {
      peak = Math.max(peak, peakMemory(pid));
    } catch {
      // It has just ended.
    }
  }, 50);
  await ended.finally(() => clearInterval(timer));
  return peak;
}

export function percentile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((left, right) => left - right);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))] ?? Number.NaN;
}

export const median = (values: readonly number[]): number => percentile(values, 0.5);
