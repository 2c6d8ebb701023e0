import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** Both are shares of the limit. */
const CROWDED = 3 / 4;
const WORTH_COLLECTING = 1 / 64;

/**
 * V8 lets 64 MB and more of dead buffers gather, however little memory there is. Told the bytes of each finished batch,
 * this frees them sooner while the process is near its limit.
 */
export function garbageCollector(limitBytes: number): (batchBytes: number) => void {
  let deadBytes = 0;
  let collect: (() => void) | undefined;
  return (batchBytes) => {
    deadBytes += batchBytes;
    if (deadBytes < limitBytes * WORTH_COLLECTING || process.memoryUsage.rss() < limitBytes * CROWDED) return;
    deadBytes = 0;
    collect ??= exposedCollector();
    // The batch is let go only after it is reported.
    setImmediate(collect);
  };
}

function exposedCollector(): () => void {
  setFlagsFromString("--expose-gc");
  return runInNewContext("gc");
}
