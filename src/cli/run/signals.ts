/** Under npm or npx, one Ctrl-C arrives twice: from the terminal, and passed on by the parent. */
const ECHO_WINDOW_MS = 200;

const controller = new AbortController();

/** Aborted only in a command that has called `stopOnSignal`. */
export const stopping: AbortSignal = controller.signal;

/** The first SIGTERM or SIGINT aborts `stopping`. A second ends the process: a commit lands whole or not at all. */
export function stopOnSignal(): AbortSignal {
  let firstMs = 0;
  const onSignal = (signal: NodeJS.Signals): void => {
    if (!controller.signal.aborted) {
      firstMs = performance.now();
      controller.abort();
    } else if (performance.now() - firstMs > ECHO_WINDOW_MS) {
      // process.exit would wait for a running query. It is only for process 1, which default handlers do not end.
      process.off(signal, onSignal).kill(process.pid, signal);
      process.exit(1);
    }
  };
  process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  return controller.signal;
}
