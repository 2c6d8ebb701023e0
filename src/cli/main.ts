#!/usr/bin/env node
import { exitStatusOf, reportFailure } from "./failure.js";
import { createProgram } from "./program.js";

function flush(stream: NodeJS.WriteStream): Promise<void> {
  return new Promise((resolve) => stream.write("", () => resolve()));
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

await createProgram().parseAsync().catch(fail);
await Promise.all([flush(process.stdout), flush(process.stderr)]);
// Client libraries leave idle sockets and timers behind, which would hold the process open.
process.exit();
