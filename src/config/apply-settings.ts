import { foldName, sameName } from "../model/data-type.js";
import type { ApplySettings, Format, ModeName } from "../model/settings.js";
import { placeWithin } from "./problems.js";
import type { Reading } from "./reading.js";
import type { TARGET } from "./schema/target.js";

export type TargetReading = Reading<typeof TARGET.fields>;
type ApplyValues = TargetReading["values"]["apply"];

/** Outside its modes, each of these promises rows that the table would not get. */
const MODES_OF = {
  softDelete: ["upsert"],
  ignoreNullUpdates: ["upsert", "history"],
  trackHistoryExcept: ["history"],
  within: ["insert-new"],
  sql: ["sql"],
} as const satisfies Partial<Record<keyof ApplyValues, readonly ModeName[]>>;

/** These only describe the input, so they are true in any mode, and worth no more than a warning where unused. */
const MODES_USING = {
  keys: ["upsert", "history", "insert-new"],
  sequenceBy: ["upsert", "history"],
  rememberDeletes: ["upsert", "history"],
} as const satisfies Partial<Record<keyof ApplyValues, readonly ModeName[]>>;

export function usesKeys(mode: ModeName): boolean {
  return MODES_USING.keys.some((keyed) => keyed === mode);
}

export function applySettings(reading: TargetReading, format: Format): ApplySettings {
  const { rememberDeletes, ...apply } = reading.values.apply;
  if (!reading.isFaulty("apply.mode")) checkMode(reading);
  checkNames(reading);
  if (Array.isArray(apply.sequenceBy) && apply.sequenceBy.length === 0) {
    reading.error("apply.sequenceBy", "is empty. Name columns, or write source or arrival.");
  }
  if (apply.sequenceBy === "source" && format === "json" && reading.isOwn("apply.sequenceBy")) {
    reading.warn("apply.sequenceBy", "json records have no log position, so the later arrival wins.");
  }

  const applies = (key: keyof typeof MODES_OF): boolean => MODES_OF[key].some((mode) => mode === apply.mode);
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

function checkMode(reading: TargetReading): void {
  const { apply } = reading.values;
  const idle = (
    modesByKey: Readonly<Record<string, readonly ModeName[]>>,
  ): (readonly [string, readonly ModeName[]])[] =>
    Object.entries(modesByKey).filter(([key, modes]) => {
      const value = apply[key as keyof ApplyValues];
      const isOn = Array.isArray(value) ? value.length > 0 : Boolean(value);
      return isOn && !modes.includes(apply.mode) && reading.isOwn(`apply.${key}`);
    });
  for (const [key, modes] of idle(MODES_OF)) {
    reading.error(
      `apply.${key}`,
      `has no effect in ${apply.mode} mode. Remove it, or set mode to ${modes.join(" or ")}.`,
    );
  }
  for (const [key] of idle(MODES_USING)) reading.warn(`apply.${key}`, `has no effect in ${apply.mode} mode.`);
  if (apply.mode === "sql" && !reading.isGiven("apply.sql")) {
    reading.error("apply.sql", "is required in sql mode. Give a statement that writes to target from batch.");
  }
}

function checkNames(reading: TargetReading): void {
  const { apply, table } = reading.values;
  const isDropped = (name: string): boolean => apply.exceptColumns.some((dropped) => sameName(dropped, name));
  for (const key of usesKeys(apply.mode) ? (apply.keys ?? []).filter(isDropped) : []) {
    reading.error("apply.exceptColumns", `drops ${key}, but a key must be stored for its row to be found again.`);
  }
  for (const column of table.partitionBy.filter(isDropped)) {
    reading.error("apply.exceptColumns", `drops ${column}, which is in table.partitionBy.`);
  }

  const renamedFrom = new Map<string, string>();
  for (const [from, to] of apply.rename) {
    const other = renamedFrom.get(foldName(to));
    if (other !== undefined) reading.error(placeWithin("apply.rename", from), `${other} is renamed to ${to} too.`);
    renamedFrom.set(foldName(to), from);
  }

  const written = [
    ...[...apply.set.keys()].map((name) => ({ name, path: placeWithin("apply.set", name) })),
    ...[...apply.rename].map(([from, name]) => ({ name, path: placeWithin("apply.rename", from) })),
  ];
  for (const { path } of written.filter(({ name }) => foldName(name).startsWith("_cdc_"))) {
    reading.error(path, "columns that start with _cdc_ are Alluvium's own. Choose another name.");
  }
}
