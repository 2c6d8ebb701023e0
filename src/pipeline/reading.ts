import pLimit from "p-limit";
import { exhaustMap, repeat, tap } from "rxjs";
import type { Source, SourceEvent } from "../sources/source.js";
import { traitsOf } from "../sources/source-kinds.js";
import { after$ } from "./batches.js";
import type { PipelineContext } from "./context.js";
import type { Destination } from "./destination.js";
import { LagWatch } from "./lag-watch.js";
import { pipeline$ } from "./pipeline.js";
import type { TableReport } from "./reports.js";

const TICK_INTERVAL_MS = 5000;

/**
 * One reading: runs the pipeline from where the destination stands, until the source ends, the signal is given or
 * either fails. Then it closes both.
 */
export async function readInto<Decoding>(context: PipelineContext, destination: Destination<Decoding>): Promise<void> {
  let source: Source | undefined;
  try {
    source = await context.openSource();
    await follow(context, source, destination);
  } finally {
    await Promise.all([source?.close(), destination.close()]);
  }
}

async function follow<D>(context: PipelineContext, source: Source, destination: Destination<D>): Promise<void> {
  const { once, runtime } = context;
  const epochMs = runtime.clock.now();
  const ending = new AbortController();
  const oneAtATime = pLimit(1);
  const lag = new LagWatch(context, source, destination);
  const events = source.read({
    resume: async (laneIds) => new Map([...context.beginnings, ...(await destination.resume(laneIds))]),
    once,
    signal: AbortSignal.any([context.signal, ending.signal]),
  });
  const ticking = after$(runtime.clock, TICK_INTERVAL_MS)
    .pipe(
      repeat(),
      // Before the wait for a batch, so that lag still shows while that batch waits for the store.
      tap(() => lag.tick()),
      exhaustMap(() => oneAtATime(() => destination.tick?.(lag.isIdle, lag.extents))),
    )
    // The batches in hand still go through, so that no commit goes unreported.
    .subscribe({ error: (error) => ending.abort(error) });
  const betweenTicks: Pick<Destination<D>, "decodeAhead" | "merge"> = {
    decodeAhead: (records) => destination.decodeAhead(records),
    merge: (...args) => oneAtATime(() => destination.merge(...args)),
  };
  try {
    await pipeline$(context, watchSource(context, events, destination, lag), betweenTicks, lag).forEach(() => {});
    ending.signal.throwIfAborted();
    // A single run has applied all that there was when it began.
    if (once && !context.signal.aborted) await oneAtATime(() => destination.finish({ epochMs, extents: new Map() }));
  } finally {
    ticking.unsubscribe();
    ending.abort();
    await oneAtATime(() => lag.report());
  }
}

/** Passes a source's events on, and shows its connection in the state of every table that it feeds. */
async function* watchSource(
  { settings, beginnings }: PipelineContext,
  events: AsyncIterable<SourceEvent>,
  destination: Destination,
  lag: LagWatch,
): AsyncGenerator<SourceEvent> {
  const eachReport = (): TableReport[] => [destination, ...destination.tables].map(({ report }) => report);
  try {
    for await (const event of events) {
      lag.notice(event);
      if (event.kind === "opened" || event.kind === "closed" || event.kind === "lost") destination.notice(event);
      if (event.kind === "opened" && traitsOf(settings.source).beginsAtLatest && !beginnings.has(event.lane.id)) {
        beginnings.set(event.lane.id, { offset: event.after });
      }
      if (event.kind === "outage") for (const report of eachReport()) report.beginWaiting(events, event.error);
      if (event.kind === "connected") {
        for (const report of eachReport()) {
          report.start();
          report.endWaiting(events);
        }
      }
      yield event;
    }
  } finally {
    for (const report of eachReport()) report.endWaiting(events);
  }
}
