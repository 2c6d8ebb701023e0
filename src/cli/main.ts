#!/usr/bin/env node
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { shareAllocatorArenas } from "../engine/allocator.js";
import { exitStatusOf, reportFailure } from "./failure.js";
import { createProgram } from "./program.js";
import { stopping } from "./run/signals.js";

const LAST_OUTPUT_MS = 3000;

function flush(stream: NodeJS.WriteStream): Promise<void> {
  return new Promise((resolve) => stream.write("", () => resolve()));
}

/** A reader that has stopped reading must not keep a process that was told to stop. */
async function giveUpOnOutput(): Promise<void> {
  if (!stopping.aborted) await once(stopping, "abort");
  await sleep(LAST_OUTPUT_MS);
  process.stderr.write("Exiting with output unread. Nothing is missing from the tables.\n");
}

function fail(error: unknown): void {
  reportFailure(error);
  process.exitCode = exitStatusOf(error);
}

// A reader that leaves early, such as `head`, must not cut the work short. Any other lost output is a failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE" || error.code === "EIO" || process.exitCode) return;
  process.stderr.write(`error: cannot write to standard output: ${error.message}\n`);
  process.exitCode = 1;
});
// There is nowhere left to report this.
process.stderr.on("error", () => undefined);

process.on("uncaughtException", (error) => {
  fail(error);
  process.exit();
});

shareAllocatorArenas();
await createProgram().parseAsync().catch(fail);
await Promise.race([Promise.all([flush(process.stdout), flush(process.stderr)]), giveUpOnOutput()]);
// Client libraries leave idle sockets and timers behind, which would hold the process open.
process.exit();
