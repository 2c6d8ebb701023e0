/** VACUUM, OPTIMIZE, REORG and DROP FEATURE as statements. */
import { vacuum } from "../delta/vacuum.js";
import { STRING } from "../model/data-type.js";
import { nameText } from "../sql/refusal.js";
import type { Optimize, Statement } from "../sql/statements.js";
import type { Name } from "../sql/syntax.js";
import { joinLocation } from "../storage/location.js";
import { listing } from "./listing.js";
import { optimize } from "./optimize.js";
import { type ScriptContext, show, withCatalog } from "./script-context.js";
import { dropFeature } from "./tables/drop-feature.js";

const HOUR_MS = 3_600_000;

export async function runVacuum(
  context: ScriptContext,
  statement: Extract<Statement, { kind: "vacuum" }>,
): Promise<void> {
  const { retainHours, dryRun } = statement;
  const task = `VACUUM ${nameText(statement.table)}`;
  const { table } = await withCatalog(context, (catalog) => catalog.open(statement.table));
  const { paths, bytes } = await vacuum(table.log, {
    retainMs: retainHours === undefined ? undefined : retainHours * HOUR_MS,
    dryRun,
    checkRetention: context.settings.checksRetention,
    onProgress: (done, total) => context.output.progress?.(task, done, total),
  });
  if (dryRun)
    await show(context, async () =>
      listing(
        { path: STRING },
        paths.map((path) => [joinLocation(table.location, path)]),
      ),
    );
  context.notice(`${task}: ${dryRun ? "would remove" : "removed"} ${paths.length} files, ${bytes} bytes`);
}

export async function runOptimize(context: ScriptContext, statement: Optimize): Promise<void> {
  const task = `${statement.purge ? "REORG" : "OPTIMIZE"} ${nameText(statement.table)}`;
  const { table } = await withCatalog(context, (catalog) => catalog.open(statement.table));
  const { numFilesRemoved, numFilesAdded } = await optimize(context.runtime, table, {
    ...statement,
    onProgress: ({ doneRows, totalRows }) => context.output.progress?.(task, doneRows, totalRows),
  });
  context.notice(`${task}: rewrote ${numFilesRemoved} files as ${numFilesAdded}`);
}

export async function runDropFeature(context: ScriptContext, name: Name, feature: string): Promise<void> {
  const task = `ALTER TABLE ${nameText(name)}`;
  const { table } = await withCatalog(context, (catalog) => catalog.open(name));
  const { version, rewrittenFiles } = await dropFeature(context.runtime, table, feature, ({ doneRows, totalRows }) =>
    context.output.progress?.(task, doneRows, totalRows),
  );
  context.notice(`${task}: version ${version}, dropped ${feature} and rewrote ${rewrittenFiles} files`);
  context.notice("the table now has the writer feature checkpointProtection, which older writers refuse");
}
