/** The source tables and topics that a pipeline's records name. */
import { hasKind } from "../../model/errors.js";
import type { PipelineScope } from "../../pipeline/context.js";
import { Routes } from "../../pipeline/routing/routes.js";
import { isRouted, type RouteNames } from "../../pipeline/routing/template.js";
import { decoderFor } from "../../pipeline/target.js";
import { withSource } from "../pipeline-tables.js";
import { sampleRecords } from "../sample.js";

const SAMPLE_RECORDS = 10_000;

export interface Sighting extends RouteNames {
  /** It is known to feed a table. A topic by itself may hold only heartbeats. */
  readonly isCertain: boolean;
}

/** What the pipeline has stored of them, and with `asksSource`, what its source shows too. */
export async function namesInUse(scope: PipelineScope, asksSource: boolean): Promise<Sighting[]> {
  const certain = [...(await routedNames(scope)), ...(asksSource ? await sampledNames(scope) : [])];
  const topics = await topicsOf(scope, asksSource);
  const all = [
    ...certain.map((names) => ({ ...names, isCertain: true })),
    ...topics.map((topic) => ({ topic, isCertain: false })),
  ];
  return [...new Map(all.map((names) => [JSON.stringify(names), names])).values()];
}

async function routedNames(scope: PipelineScope): Promise<RouteNames[]> {
  if (!isRouted(scope.settings)) return [];
  const routes = await Routes.open(scope);
  await routes.refresh();
  return [...routes.starts.keys()].map(({ names }) => names);
}

async function sampledNames(scope: PipelineScope): Promise<RouteNames[]> {
  const { settings, logger } = scope;
  // Before a backfill there may be no record, and no topic.
  const records = await sampleRecords(scope, SAMPLE_RECORDS).catch((error: unknown) =>
    hasKind(error, "data", "config") ? [] : Promise.reject(error),
  );
  const outcomes = await decoderFor(settings, settings, () => true, logger).routesOf(records);
  return records.flatMap((record, index) => {
    const names = outcomes[index];
    if (typeof names !== "object" || "fault" in names || "ddlOf" in names || names.table === undefined) return [];
    return [{ topic: record.lane.topicOf(record), db: names.db, schema: names.schema, table: names.table }];
  });
}

async function topicsOf(scope: PipelineScope, asksSource: boolean): Promise<readonly string[]> {
  const { source } = scope.settings;
  if (source.kind !== "kafka") return [];
  if (!source.topicPattern || !asksSource) return source.topics;
  const lanes = await withSource(scope, (opened) => opened.extents());
  return [...lanes.keys()].map((lane) => lane.replace(/:\d+$/, ""));
}
