/** Which of a database's tables feed which of a pipeline's. */

import { withDatabase } from "../../database/connect.js";
import { type Database, fullName, type ListedTable } from "../../database/database.js";
import { AlluviumError } from "../../model/errors.js";
import { groupBy } from "../../model/groups.js";
import type { DatabaseSettings, TargetSettings } from "../../model/settings.js";
import type { PipelineScope } from "../../pipeline/context.js";
import { isRouted, type RouteNames, routeFor, routesByTopic } from "../../pipeline/routing/template.js";
import { namesInUse, type Sighting } from "./names-in-use.js";

const PLACE = "database.table";

/** A table of a pipeline, which need not exist yet, with the database's tables whose rows it is to hold. */
export interface LinkedTable {
  readonly scope: PipelineScope;
  readonly settings: TargetSettings;
  readonly database: DatabaseSettings;
  readonly sources: readonly ListedTable[];
  /** Tables that the records name, and that the database does not have. */
  readonly absent: readonly string[];
}

/** One source table, under the names that its records have. */
interface Feed {
  readonly names: RouteNames;
  readonly table: ListedTable | undefined;
}

export async function linkedTables(scope: PipelineScope, database: DatabaseSettings): Promise<LinkedTable[]> {
  const { settings, runtime } = scope;
  const { listed, declared } = await withDatabase(database, runtime.clock, async (connection) => {
    const listed = await connection.tables();
    return { listed, declared: database.tables.flatMap((pattern) => tablesMatching(connection, listed, pattern)) };
  });
  const needsNames = declared.length === 0 || (isRouted(settings) && settings.table.path.includes("{topic}"));
  const named = feedsNamedBy(await namesInUse(scope, needsNames), listed);
  const feeds = declared.length === 0 ? named : declared.map((table) => feedOf(table, named));
  if (feeds.length === 0) {
    const hint = "Name it, as in public.orders.";
    throw new AlluviumError("config", "no record or topic tells which table to read", { place: PLACE, hint });
  }

  const routed = feeds.map((feed) => ({ ...feed, target: targetOf(scope, feed) }));
  return [...groupBy(routed, ({ target }) => target.table.path)]
    .sort(([left], [right]) => left.localeCompare(right))
    .map(([, own]) => ({
      scope,
      database,
      settings: own[0]?.target ?? settings,
      sources: [...new Map(own.flatMap(({ table }) => (table ? [[fullName(table), table]] : []))).values()],
      absent: [...new Set(own.flatMap(({ table, names }) => (table ? [] : [spelt(names)])))],
    }));
}

export function tablesMatching(
  { defaultSchema }: Database,
  listed: readonly ListedTable[],
  pattern: string,
): ListedTable[] {
  const parts = pattern.split("*").map((part) => part.replace(/[^\w]/g, "\\$&"));
  const matches = (name: string): boolean => new RegExp(`^${parts.join(".*")}$`, "s").test(name);
  const found = listed.filter(
    (table) =>
      (parts.length === 1 || !table.isPartition) &&
      (pattern.includes(".") && matches(fullName(table))
        ? true
        : table.schema === defaultSchema && matches(table.table)),
  );
  if (found.length > 0) return found;
  throw new AlluviumError("config", `the database has no table ${pattern} that this user may see`, {
    place: PLACE,
    hint: "Write it as SCHEMA.TABLE, in the database's own upper and lower case.",
  });
}

function feedsNamedBy(sightings: readonly Sighting[], listed: readonly ListedTable[]): Feed[] {
  const byTable = groupBy(listed, ({ table }) => table);
  const databases = new Set(sightings.flatMap(({ db }) => db ?? []));
  const namedTopics = new Set(sightings.flatMap(({ topic, table }) => (table === undefined ? [] : topic)));
  return sightings.flatMap(({ isCertain, ...names }): Feed[] => {
    const { topic, db, schema, table } = names;
    if (table === undefined) {
      // Debezium's topics end in the table's name. Those of heartbeats and transactions match none.
      if (namedTopics.has(topic)) return [];
      const found = listed.find((each) => `.${topic}`.endsWith(`.${fullName(each)}`));
      return found || isCertain ? [{ names: { ...found?.source, topic }, table: found }] : [];
    }
    // A PostgreSQL database may be read under another name, as a restored copy is, unless there are several.
    const [found, another] = (byTable.get(table) ?? []).filter(({ source }) =>
      source.schema === undefined
        ? source.db === (db ?? source.db)
        : source.schema === (schema ?? source.schema) && (databases.size < 2 || source.db === db),
    );
    const source = found && { db: db ?? found.source.db, schema: found.source.schema, table };
    return [{ names, table: source && !another ? { ...found, source } : undefined }];
  });
}

function feedOf(table: ListedTable, named: readonly Feed[]): Feed {
  const own = named.filter((feed) => feed.table && fullName(feed.table) === fullName(table));
  return own.find(({ names }) => names.topic !== undefined) ?? own[0] ?? { names: table.source, table };
}

function targetOf({ settings }: PipelineScope, { names }: Feed): TargetSettings {
  if (!isRouted(settings)) return settings;
  const route = routeFor(settings, routesByTopic(settings) ? { topic: names.topic } : names);
  if (!("fault" in route)) return route.settings;
  throw new AlluviumError("config", `${spelt(names)} has no path, as ${route.fault.replace(" in this record", "")}`, {
    place: PLACE,
    hint: "Name only tables whose changes the pipeline reads.",
  });
}

function spelt({ topic, db, schema, table }: RouteNames): string {
  return table === undefined ? `for the topic ${topic}` : [db, schema, table].filter(Boolean).join(".");
}
