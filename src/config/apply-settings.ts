import { MODES } from "../apply/modes/modes.js";
import { foldName, sameName } from "../model/data-type.js";
import { type ApplySettings, type Format, MODE_NAMES } from "../model/settings.js";
import type { LoadedSection } from "./loaded-section.js";
import { placeWithin } from "./problems.js";
import type { TARGET } from "./schema/target.js";

export type LoadedTarget = LoadedSection<typeof TARGET>;

/** Outside its modes, each of these promises rows that the table would not get. */
const MODE_SETTINGS = new Set(Object.values(MODES).flatMap((mode) => mode.ownSettings));

export function buildApplySettings(loaded: LoadedTarget, format: Format, isFromDelta: boolean): ApplySettings {
  const { rememberDeletes, ...apply } = loaded.values.apply;
  if (!loaded.isFaulty("apply.mode")) checkMode(loaded);
  checkNames(loaded);
  if (Array.isArray(apply.sequenceBy) && apply.sequenceBy.length === 0) {
    loaded.error("apply.sequenceBy", "is empty. Name columns, or write source or arrival.");
  }
  // Where records have operations of their own, an update would take its row out twice.
  const hasOperations = format !== "json" || isFromDelta;
  if (MODES[apply.mode].countsRows && apply.deleteWhen !== undefined && hasOperations) {
    const advice = "To leave out flagged rows, write the opposite condition in keepWhere.";
    loaded.error("apply.deleteWhen", `serves only plain json records in ${apply.mode} mode. ${advice}`);
  }
  if (apply.sequenceBy === "source" && format === "json" && loaded.isOwn("apply.sequenceBy")) {
    loaded.warn("apply.sequenceBy", "json records have no log position, so the later arrival wins.");
  }

  const applies = (key: keyof ApplySettings): boolean => MODES[apply.mode].ownSettings.includes(key);
  const { column = "", duration = 0 } = apply.within ?? {};
  return {
    ...apply,
    keys: apply.keys ?? [],
    sequenceBy: apply.sequenceBy ?? (format === "debezium" ? "source" : "arrival"),
    rememberDeletesMs: rememberDeletes,
    softDelete: applies("softDelete") && apply.softDelete,
    ignoreNullUpdates: applies("ignoreNullUpdates") && apply.ignoreNullUpdates,
    trackHistoryExcept: applies("trackHistoryExcept") ? apply.trackHistoryExcept : [],
    within: applies("within") && apply.within ? { column, durationMs: duration } : undefined,
    sql: applies("sql") ? apply.sql : undefined,
  };
}

function checkMode(loaded: LoadedTarget): void {
  const { apply } = loaded.values;
  const { ownSettings, keepsEveryRecord, ordersChanges, countsRows, storesRecords } = MODES[apply.mode];
  const isOn = (key: string): boolean => {
    const value = apply[key as keyof typeof apply];
    return (Array.isArray(value) ? value.length > 0 : Boolean(value)) && loaded.isOwn(`apply.${key}`);
  };
  const idle = `has no effect in ${apply.mode} mode.`;
  for (const key of [...MODE_SETTINGS].filter((key) => isOn(key) && !ownSettings.includes(key))) {
    const modes = MODE_NAMES.filter((name) => MODES[name].ownSettings.includes(key));
    loaded.error(`apply.${key}`, `${idle} Remove it, or set mode to ${modes.join(" or ")}.`);
  }
  // These only describe the input, so they are true in any mode, and worth no more than a warning where unused.
  const knowsResends = countsRows && storesRecords && !Array.isArray(apply.sequenceBy);
  const isOrdered = ordersChanges || knowsResends;
  const uses = { keys: !keepsEveryRecord && !countsRows, sequenceBy: isOrdered, rememberDeletes: isOrdered };
  for (const [key, isUsed] of Object.entries(uses)) if (isOn(key) && !isUsed) loaded.warn(`apply.${key}`, idle);
  if (ownSettings.includes("sql") && !loaded.isGiven("apply.sql")) {
    const wanted = storesRecords ? "a statement that writes to target from batch" : "a SELECT … FROM batch GROUP BY …";
    loaded.error("apply.sql", `is required in ${apply.mode} mode. Give ${wanted}.`);
  }
}

function checkNames(loaded: LoadedTarget): void {
  const { apply, table } = loaded.values;
  const isDropped = (name: string): boolean => apply.exceptColumns.some((dropped) => sameName(dropped, name));
  for (const key of MODES[apply.mode].usesKeys ? (apply.keys ?? []).filter(isDropped) : []) {
    loaded.error("apply.exceptColumns", `drops ${key}, but a key must be stored for its row to be found again.`);
  }
  for (const column of table.partitionBy.filter(isDropped)) {
    loaded.error("apply.exceptColumns", `drops ${column}, which is in table.partitionBy.`);
  }

  const renamedFrom = new Map<string, string>();
  for (const [from, to] of apply.rename) {
    const other = renamedFrom.get(foldName(to));
    if (other !== undefined && !sameName(other, from))
      loaded.error(placeWithin("apply.rename", from), `${other} is renamed to ${to} too.`);
    renamedFrom.set(foldName(to), from);
  }

  const written = [
    ...[...apply.set.keys()].map((name) => ({ name, path: placeWithin("apply.set", name) })),
    ...[...apply.rename].map(([from, name]) => ({ name, path: placeWithin("apply.rename", from) })),
  ];
  for (const { path } of written.filter(({ name }) => foldName(name).startsWith("_cdc_"))) {
    loaded.error(path, "columns that start with _cdc_ are Alluvium's own. Choose another name.");
  }
}
