import { backOff } from "../model/retry.js";
import type { PipelineContext } from "./context.js";
import { type Destination, ReadAgain } from "./destination.js";
import { measureWhileResting } from "./lag-watch.js";
import { isCutShort, outlastOutage, STOPPED_BACKOFF } from "./outage.js";
import { readInto } from "./reading.js";
import { RoutedTables } from "./routing/routed-tables.js";
import { isRouted } from "./routing/template.js";
import { TableSink } from "./table-sink.js";
import { openTarget } from "./target.js";

/**
 * Runs one pipeline until the signal, or to the end of its source in a single run. A failure stops its table, and is
 * reported rather than thrown. The table is tried again now and then, so that it resumes once the cause is mended.
 */
export async function supervise(context: PipelineContext): Promise<void> {
  const report = context.reports.of(context.settings.table.path);
  let failures = 0;
  /** The last that got as far as to know where its tables stand. */
  let placed: Destination | undefined;
  while (!context.signal.aborted) {
    let destination: Destination | undefined;
    try {
      destination = await outlastOutage(context, report, () => openDestination(context));
      await readInto(context, destination);
      return;
    } catch (error) {
      if (error instanceof ReadAgain) {
        context.logger.info({ reason: error.message }, "Reading again from where the tables stand");
        continue;
      }
      if (isCutShort(context, error)) return;
      failures = report.isStopped ? failures + 1 : 1;
      report.stop(error);
      if (context.once) return;
      if (destination?.tables.some(({ reached }) => reached.size > 0)) placed = destination;
      const rest = backOff(context.runtime.clock, STOPPED_BACKOFF, failures, context.signal);
      await measureWhileResting(context, placed, rest);
    }
  }
}

async function openDestination(context: PipelineContext): Promise<Destination> {
  const { settings } = context;
  return isRouted(settings) ? RoutedTables.open(context) : new TableSink(context, await openTarget(context, settings));
}
