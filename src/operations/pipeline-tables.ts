import type { Snapshot } from "../delta/snapshot.js";
import type { TargetSettings } from "../model/settings.js";
import { furthest, type Positions } from "../pipeline/batch-builder.js";
import type { PipelineScope } from "../pipeline/context.js";
import { storedPositions } from "../pipeline/positions.js";
import { Routes } from "../pipeline/routing/routes.js";
import { isRouted, type Route } from "../pipeline/routing/template.js";
import type { Source } from "../sources/source.js";
import { openSource } from "../sources/source-kinds.js";
import type { Table } from "../table/table.js";

/** One table of a pipeline, as seen from outside a running daemon. */
export interface PipelineTable {
  readonly scope: PipelineScope;
  readonly settings: TargetSettings;
  readonly table: Table;
  /** With no route, this stands for the lanes that feed no table yet, and its table never exists. */
  readonly routing?: { readonly routes: Routes; readonly route?: Route };
}

/** A pipeline's tables. A routed one also gets an entry for its lanes that feed no table, which comes last. */
export async function offsetHoldersOf(scope: PipelineScope): Promise<PipelineTable[]> {
  const open = async (settings: TargetSettings, routing?: PipelineTable["routing"]): Promise<PipelineTable> => ({
    scope,
    settings,
    table: await scope.runtime.table(settings.table.path),
    routing,
  });
  if (!isRouted(scope.settings)) return [await open(scope.settings)];
  const routes = await Routes.open(scope);
  await routes.refresh();
  const known = [...routes.starts.keys()].sort((left, right) => left.id.localeCompare(right.id));
  return Promise.all([...known, undefined].map((route) => open((route ?? scope).settings, { routes, route })));
}

/** Where a run would resume each of the table's lanes. */
export function resumePositions({ scope, routing }: PipelineTable, snapshot: Snapshot | undefined): Positions {
  const stored = storedPositions(snapshot, scope.settings.name);
  if (!routing) return stored;
  const { routes, route } = routing;
  if (route) return furthest(stored, routes.lanesOf(route));
  return new Map([...routes.laneStarts].filter(([laneId]) => !routes.feedsTable(laneId)));
}

export async function withSource<T>(scope: PipelineScope, work: (source: Source) => Promise<T>): Promise<T> {
  const { settings, runtime, logger } = scope;
  const source = await openSource(settings.source, runtime, logger, settings);
  try {
    return await work(source);
  } finally {
    await source.close();
  }
}
