/** The pipeline: from a source's events to commits, and to news of them. */

import { concatMap, map, Observable, type OperatorFunction, tap } from "rxjs";
import type { SourceEvent } from "../sources/source.js";
import { batches$, type HeldBatch } from "./batches.js";
import type { PipelineContext } from "./context.js";
import type { Destination, TableStep } from "./destination.js";
import type { LagWatch } from "./lag-watch.js";

/** Each commit as it lands, and then the end of its batch. */
type MergeEvent = TableStep | "batch-merged";
type DecodingBatch<Decoding> = HeldBatch & { readonly decoding: Decoding };

export function pipeline$<Decoding>(
  { settings, budget, runtime }: PipelineContext,
  events: AsyncIterable<SourceEvent>,
  destination: Pick<Destination<Decoding>, "decodeAhead" | "merge">,
  lag: LagWatch,
): Observable<MergeEvent> {
  return batches$(events, settings.batch, budget, runtime.clock).pipe(
    decodeAhead(destination),
    mergeExactlyOnce(destination),
    reportProgress(lag),
  );
}

/** Bytes become typed changes as soon as a batch is cut, while the one before it is still being merged. */
function decodeAhead<Decoding>(
  destination: Pick<Destination<Decoding>, "decodeAhead">,
): OperatorFunction<HeldBatch, DecodingBatch<Decoding>> {
  return map((batch) => ({ ...batch, decoding: destination.decodeAhead(batch.records) }));
}

/** One batch at a time: keeps each key's latest change, writes files, and commits them with the batch id and offsets. */
function mergeExactlyOnce<Decoding>(
  destination: Pick<Destination<Decoding>, "merge">,
): OperatorFunction<DecodingBatch<Decoding>, MergeEvent> {
  return concatMap(
    (batch) =>
      new Observable<MergeEvent>((subscriber) => {
        const merged = (): void => {
          subscriber.next("batch-merged");
          subscriber.complete();
          batch.release();
        };
        destination
          .merge(batch, batch.decoding, (step) => subscriber.next(step))
          .then(merged, (error) => subscriber.error(error));
      }),
  );
}

/** Tells the log, the metrics and the source's lag tools. */
function reportProgress(lag: LagWatch): OperatorFunction<MergeEvent, MergeEvent> {
  return tap((event) => {
    if (event === "batch-merged") return lag.afterBatch();
    const { report, progress, rejected, warnings, sourceTimeMs } = event;
    if (progress) report.emit({ kind: "batch", progress });
    else if (rejected > 0) report.emit({ kind: "rejected", rejected });
    for (const warning of warnings) report.warn(warning);
    if (sourceTimeMs !== undefined) report.emit({ kind: "source-time", epochMs: sourceTimeMs });
  });
}
