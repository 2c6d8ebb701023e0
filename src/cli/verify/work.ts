import { AlluviumError } from "../../model/errors.js";
import { backfill } from "../../operations/copy/backfill.js";
import { type LinkedTable, linkedTables } from "../../operations/copy/source-tables.js";
import { verifyAgainst } from "../../operations/verify/against.js";
import { keepVerified } from "../../operations/verify/last-verified.js";
import { isEqual } from "../../operations/verify/verdict.js";
import { lossNotes, type Verified, type VerifyOptions, verify } from "../../operations/verify/verify.js";
import { PLACEHOLDER, type RouteNames } from "../../pipeline/routing/template.js";
import { exitStatusOf, isBug, reportFailure } from "../failure.js";
import type { Workbench, WorkbenchOptions } from "../workbench.js";
import { ProgressLine } from "./progress-line.js";
import { counted, verdictJson, verdictLines } from "./report.js";

interface ReadFlags extends WorkbenchOptions {
  readonly maxRowsPerSecond?: number;
}

export interface VerifyFlags extends ReadFlags {
  readonly json?: boolean;
  readonly wait: number;
  readonly showValues?: boolean;
  readonly ignore?: readonly string[];
  readonly sample?: number;
  readonly against?: string;
  readonly repair?: boolean;
  readonly allowMassDelete?: boolean;
}

export interface BackfillFlags extends ReadFlags {
  readonly restart?: boolean;
}

export async function verifyTables(bench: Workbench, flags: VerifyFlags): Promise<void> {
  const { json, sample, against, repair, allowMassDelete, dryRun } = flags;
  if (!repair && (allowMassDelete || dryRun || flags.reason !== undefined)) {
    const reason = "--dry-run, --reason and --allow-mass-delete are for a repair";
    throw new AlluviumError("config", reason, { hint: "Add --repair, or leave them out." });
  }
  const judge = async (location: string, work: (options: VerifyOptions) => Promise<Verified>): Promise<Verified> => {
    const name = bench.nameOf(location);
    const progress = new ProgressLine(name);
    const verdict = await work({
      waitMs: flags.wait,
      sample: sample === 1 ? undefined : sample,
      ignoreColumns: flags.ignore,
      showValues: flags.showValues,
      repair: repair ? { reason: bench.reason, allowMassDelete } : undefined,
      onRead: (rows) => progress.show(`${counted(rows, "row")} read`),
      onLook: (keys) => progress.show(`looking again at ${counted(keys, "key")}`),
    }).finally(() => progress.clear());
    for (const line of json ? [verdictJson(name, verdict, flags)] : verdictLines(name, verdict, flags)) bench.say(line);
    if (!isEqual(dryRun ? verdict : (verdict.left ?? verdict))) process.exitCode ||= 1;
    return verdict;
  };
  if (against === undefined) {
    return eachLinked(bench, flags, async (linked) => {
      const verdict = await judge(linked.settings.table.path, (options) => verify(linked, options));
      // The daemon's alert would otherwise last until its own next turn.
      const isWatched = linked.database.verifyEveryMs !== undefined;
      if (repair && isWatched && !flags.ignore) await keepVerified(linked, verdict.left ?? verdict);
    });
  }
  for (const own of against.search(PLACEHOLDER) < 0 ? [await bench.oneTable("compare")] : await bench.tables()) {
    const names = own.routing?.route?.names ?? {};
    const other = against.replace(PLACEHOLDER, (whole, name: keyof RouteNames) => names[name] ?? whole);
    const { location } = own.table;
    await judge(location, (options) => verifyAgainst(own, other, options)).catch(failureIn(bench.nameOf(location)));
  }
}

export function backfillTables(bench: Workbench, flags: BackfillFlags): Promise<void> {
  return eachLinked(bench, flags, async (linked) => {
    const { path } = linked.settings.table;
    const progress = new ProgressLine(bench.nameOf(path));
    const { rows, resumedAfter, losses } = await backfill(linked, {
      reason: bench.reason,
      restart: flags.restart,
      onProgress: (loaded) => progress.show(`${counted(loaded, "row")} loaded`),
    }).finally(() => progress.clear());
    const earlier = resumedAfter > 0 ? `, ${counted(resumedAfter)} of them by an earlier run` : "";
    bench.sayDone(path, `${counted(rows, "row")} loaded${earlier}`);
    for (const note of lossNotes(losses)) bench.say(`  ${note}`);
  });
}

/** A table or a pipeline that fails is reported, and the others go on. */
function failureIn(name: string): (error: unknown) => [] {
  return (error) => {
    if (isBug(error)) throw error;
    reportFailure(error, name);
    process.exitCode = Math.max(Number(process.exitCode ?? 0), exitStatusOf(error));
    return [];
  };
}

async function eachLinked(
  bench: Workbench,
  flags: ReadFlags,
  work: (linked: LinkedTable) => Promise<void>,
): Promise<void> {
  if (!bench.pipelines.some(({ settings }) => settings.database)) {
    throw new AlluviumError("config", "is not set, so there is no database to read", {
      place: "database.url",
      hint: "Add it to the pipeline, as in postgres://reader@localhost/shop.",
    });
  }
  const all: LinkedTable[] = [];
  for (const scope of bench.pipelines) {
    const { name, database } = scope.settings;
    const maxRowsPerSecond = flags.maxRowsPerSecond ?? database?.maxRowsPerSecond;
    if (database)
      all.push(...(await linkedTables(scope, { ...database, maxRowsPerSecond }).catch(failureIn(`pipeline ${name}`))));
    else if (flags.table === undefined) scope.logger.warn({}, "The pipeline has no database, and is left out.");
  }
  if (process.exitCode && all.length === 0) return;
  for (const linked of bench.chosen(all, ({ settings }) => settings.table.path)) {
    await work(linked).catch(failureIn(bench.nameOf(linked.settings.table.path)));
  }
}
