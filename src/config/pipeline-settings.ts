import { MODES } from "../apply/modes/modes.js";
import { neededProtocol } from "../delta/needed-protocol.js";
import { isPortable, PORTABLE_PROPERTIES, portableSchema } from "../delta/portable.js";
import { PORTABLE } from "../delta/properties.js";
import { canonicalKey, checkProperties } from "../delta/property-check.js";
import { type Schema, sameSchema } from "../model/data-type.js";
import type { Format, PipelineSettings, TargetSettings } from "../model/settings.js";
import { dottedName } from "../model/time-units.js";
import { traitsOf } from "../sources/source-kinds.js";
import { isRemote } from "../storage/location.js";
import { buildApplySettings, type LoadedTarget } from "./apply-settings.js";
import { checkCatalogNames } from "./catalog-settings.js";
import { buildDatabaseSettings } from "./database-settings.js";
import { expandFlow } from "./flow-settings.js";
import { findPlaceholders } from "./formats/locations.js";
import type { Layer, LoadScope } from "./layers.js";
import { LoadedSection } from "./loaded-section.js";
import { placeWithin } from "./problems.js";
import { isMapping } from "./raw-value.js";
import { PIPELINE } from "./schema/pipeline.js";
import { TARGET } from "./schema/target.js";
import { buildSourceSettings } from "./source-settings.js";
import { parseSqlSettings } from "./sql-settings.js";

const LOCAL_MAX_WAIT_MS = 1000;
/** Each commit to an object store costs several paid requests. */
const REMOTE_MAX_WAIT_MS = 10_000;

/** What the checks of a table need to know of its pipeline. */
interface PipelineInput {
  readonly format: Format;
  readonly hasTopics?: boolean;
  readonly delta?: { readonly path?: string };
}

export async function loadPipelines(
  defaults: readonly Layer[],
  written: readonly Layer[],
  scope: LoadScope,
): Promise<readonly PipelineSettings[]> {
  const shared = defaults.map((layer) => ({ ...layer, inherited: true }));
  // Read alone too, for a fault in a default that every pipeline replaces.
  new LoadedSection(PIPELINE, shared, scope, true);

  const pipelines: PipelineSettings[] = [];
  const placesByName = new Map<string, string>();
  const targets: LoadedTarget[] = [];
  for (const layer of written) {
    const layers = [...shared, layer];
    const loaded = new LoadedSection(PIPELINE, layers, scope);
    const { name, batch } = loaded.values;
    const namesake = name === undefined ? undefined : placesByName.get(name);
    if (namesake) loaded.error("name", `${name} is also the name of ${namesake}. Each pipeline needs its own.`);
    else if (name) placesByName.set(name, layer.place);

    const source = buildSourceSettings(loaded);
    const database = buildDatabaseSettings(loaded);
    const format = chooseFormat(loaded);
    const input = { format, hasTopics: !source || traitsOf(source).hasTopics, delta: loaded.values.source.delta };
    const target = await buildTargetSettings(loaded, input);
    const overrides = new Map<string, TargetSettings>();
    checkCatalogNames(loaded, undefined);
    targets.push(loaded);
    for (const [routedName, override] of loadOverrides(loaded, layers)) {
      overrides.set(routedName, await buildTargetSettings(override, input));
      checkCatalogNames(override, target.table.path);
      targets.push(override);
    }
    if (name === undefined || source === undefined) continue;
    const { maxRecords, maxBytes, maxWait } = batch;
    const maxWaitMs = maxWait ?? (isRemote(target.table.path) ? REMOTE_MAX_WAIT_MS : LOCAL_MAX_WAIT_MS);
    pipelines.push({
      name,
      source,
      format,
      ...target,
      overrides,
      database,
      batch: { maxRecords, maxBytes, maxWaitMs },
    });
  }
  checkDeadLetters(targets);
  return pipelines;
}

function chooseFormat(loaded: LoadedSection<typeof PIPELINE>): Format {
  const { format, source } = loaded.values;
  if (!source.delta) return format;
  if (format !== "debezium" && loaded.isOwn("format")) loaded.warn("format", "has no effect with source.delta.");
  // A table's changes are ordered, and described, as Debezium's are.
  return "debezium";
}

function loadOverrides(pipeline: LoadedSection<typeof PIPELINE>, layers: readonly Layer[]): Map<string, LoadedTarget> {
  const { overrides, table } = pipeline.values;
  if (overrides.length > 0 && table.path !== undefined && findPlaceholders(table.path).length === 0) {
    if (!pipeline.isOwn("overrides")) return new Map();
    pipeline.error("overrides", "has no effect, since table.path holds no {topic}, {db}, {schema} or {table}.");
  }
  const base = layers.map(({ place, value }) => ({
    place,
    inherited: true,
    value: new Map(isMapping(value) ? [...value].filter(([key]) => Object.hasOwn(TARGET, key)) : []),
  }));
  const layersOf = (name: string): Layer[] => [...base, ...overrides.filter((override) => override.name === name)];
  return new Map(overrides.map(({ name = "" }) => [name, new LoadedSection(TARGET, layersOf(name), pipeline.scope)]));
}

async function buildTargetSettings(loaded: LoadedTarget, input: PipelineInput): Promise<TargetSettings> {
  const { table, errors, upkeep } = loaded.values;
  const path = table.path ?? "";
  checkRouting(loaded, path, input);
  if (input.delta?.path === path) {
    loaded.error("table.path", "is the table that source.delta reads, so the pipeline would feed itself.");
  }
  if (loaded.isOwn("errors.maxRejected") && !loaded.isGiven("errors.deadLetter")) {
    loaded.warn("errors.maxRejected", "has no effect without deadLetter: the first bad record stops the table.");
  }
  checkTableProperties(loaded);
  await expandFlow(loaded);
  const apply = buildApplySettings(loaded, input.format, Boolean(input.delta));
  if (input.delta && MODES[apply.mode].usesKeys && apply.keys.length === 0 && !loaded.isFaulty("apply.keys")) {
    loaded.error("apply.keys", `is required in ${apply.mode} mode, since the rows of a Delta table carry no key.`);
  }
  if (!MODES[apply.mode].storesRecords && input.hasTopics && input.format !== "json") {
    const safe = "Keep the rows in an upsert table with a change feed, and aggregate that with source.delta.";
    loaded.warn(
      "apply.mode",
      `counts a change twice if the connector sends it again, as it may after a restart. ${safe}`,
    );
  }
  const { columns, ...readBySql } = await parseSqlSettings(loaded);
  const timeUnits = Object.fromEntries([...table.timeUnits].map(([name, unit]) => [dottedName([name]), unit]));
  if (table.portable) checkPortable(loaded, columns);
  const properties = { ...Object.fromEntries(table.properties), ...(table.portable && PORTABLE_PROPERTIES) };
  return {
    table: { ...table, path, columns, timeUnits, properties },
    apply: { ...apply, ...readBySql },
    errors,
    upkeep: {
      enabled: upkeep.enabled,
      targetFileBytes: upkeep.targetFileSize,
      purgeDeletedWithinMs: upkeep.purgeDeletedWithin,
    },
  };
}

function checkRouting(loaded: LoadedTarget, path: string, { format, hasTopics }: PipelineInput): void {
  for (const placeholder of findPlaceholders(path)) {
    if (placeholder === "{topic}" && !hasTopics) {
      loaded.error("table.path", "holds {topic}, but only Kafka and files with kcat framing have topics.");
    } else if (placeholder !== "{topic}" && format === "json") {
      loaded.error("table.path", `holds ${placeholder}, but json records name none. Route by {topic}.`);
    }
  }
}

function checkTableProperties(loaded: LoadedTarget): void {
  for (const [key, value] of loaded.values.table.properties) {
    const path = placeWithin("table.properties", key);
    if (canonicalKey(key) === "delta.setTransactionRetentionDuration") {
      loaded.error(path, "would let the pipeline's offsets expire from the log. Remove it.");
    }
    loaded.attempt(path, () => checkProperties({ [key]: value }));
  }
}

function checkPortable(loaded: LoadedTarget, columns: Schema): void {
  for (const [key, value] of loaded.values.table.properties) {
    const path = placeWithin("table.properties", key);
    const given = loaded.attempt(path, () => checkProperties({ [key]: value })) ?? {};
    const unmarks = PORTABLE in given && !isPortable(given);
    if (unmarks || neededProtocol(undefined, [], given, false).minReaderVersion > 1) {
      loaded.error(path, "allows a reader feature, which table.portable rules out. Remove one of the two.");
    }
  }
  if (!sameSchema(columns, portableSchema(columns, undefined))) {
    loaded.warn("table.columns", "declares a TIMESTAMP_NTZ, which a portable table keeps as a TIMESTAMP in UTC.");
  }
}

function checkDeadLetters(targets: readonly LoadedTarget[]): void {
  const tables = new Set(targets.map((target) => target.values.table.path));
  for (const target of targets) {
    const { deadLetter } = target.values.errors;
    if (deadLetter === undefined) continue;
    const holder = [...tables].find((table) => table !== undefined && `${deadLetter}/`.startsWith(`${table}/`));
    if (holder === undefined) continue;
    const clash = holder === deadLetter ? "is also a table.path" : "is inside a table, whose vacuum would remove it";
    target.error("errors.deadLetter", `${clash}. Give dead letters a folder of their own.`);
  }
}
