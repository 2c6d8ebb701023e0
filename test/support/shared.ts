const started: { stop(): Promise<unknown> }[] = [];

async function stopAll(): Promise<void> {
  await Promise.allSettled(started.map((server) => server.stop()));
  process.kill(process.pid, "SIGTERM");
}

/** One server for all tests of a process, started on first use. Leave it running. */
export function shared<T extends { stop(): Promise<unknown> }>(start: () => Promise<T>): () => Promise<T> {
  let starting: Promise<T> | undefined;
  return () => {
    starting ??= start().then((server) => {
      // Vitest ends its workers with a signal, so no `exit` handler runs.
      if (started.push(server) === 1) process.once("SIGTERM", stopAll);
      return server;
    });
    return starting;
  };
}
