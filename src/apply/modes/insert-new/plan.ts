import type { AddFile } from "../../../delta/actions.js";
import { columnName } from "../../../engine/relation.js";
import { filesThatMayMatch } from "../../../engine/skipping.js";
import { BOOLEAN, type DataType, indexOfField, typeName } from "../../../model/data-type.js";
import { AlluviumError, itemAt } from "../../../model/errors.js";
import { allOf, anyOf, column, isNull, literal } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import type { Changes } from "../../changes/interpret.js";
import { IS_UPSERT } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import type { Rejected } from "../../outcome.js";
import { importNumbers, keyColumns, oneRow, sameKey, tableColumns } from "../../sql-parts.js";
import { locate, readMatches } from "../../stored-rows.js";
import { insertRows, withPlaceholderFaults } from "../append/plan.js";

const MICROS_A_DAY = 86_400_000_000n;

interface TimeWindow {
  readonly column: number;
  readonly type: DataType;
  readonly micros: bigint;
}

type TimeRange = Record<"least" | "greatest", bigint | null> & { readonly hasNull: boolean };

interface Candidate {
  readonly change: number;
  readonly k: number;
  readonly time: bigint | null;
  readonly isBad: boolean;
}

export async function planInsertNew(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, layout } = context;
  const upserts = `(FROM ${withPlaceholderFaults(context, changes)} WHERE ${IS_UPSERT})`;
  const keys = await session.createTable(`
    SELECT ${keyColumns(layout)}, min(change) AS k, count(*) AS changes,
      min(change) FILTER (fault IS NULL) AS first_sound
    FROM ${upserts} GROUP BY ALL`);
  const keyed = `(SELECT upserts.*, k, changes, first_sound FROM ${upserts} AS upserts
    JOIN ${keys} AS keys ON ${sameKey(layout, "upserts", "keys")})`;
  const window = timeWindowOf(context);
  const fresh = window
    ? await newWithin(context, keyed, keys, window)
    : `(FROM ${keyed} ANTI JOIN (${(await locate(context, keys)).matches}) USING (k)
        WHERE (change <= first_sound) IS NOT FALSE)`;
  const added = await session.createTable(`SELECT ${tableColumns(layout)}, record, change, fault FROM ${fresh}`);
  return insertRows(context, added, keys);
}

/** A column that has had no value is null everywhere, and null is near null: that is the same as no window. */
function timeWindowOf({ layout, settings, warnings }: BatchContext): TimeWindow | undefined {
  const { within } = settings.apply;
  if (!within) return undefined;
  const index = indexOfField(layout.definition.schema, within.column);
  if (index < 0) {
    warnings.add(`apply.within names ${within.column}, which the table does not have yet. Check the name.`);
    return undefined;
  }
  const { type } = itemAt(layout.definition.schema, index);
  if (type.kind !== "date" && type.kind !== "timestamp" && type.kind !== "timestamp_ntz") {
    throw new AlluviumError("config", `${within.column} is ${typeName(type)}, not a date or a timestamp`, {
      place: "apply.within.column",
      hint: "Declare its type in table.columns, or compute one with apply.set.",
    });
  }
  return { column: index, type, micros: BigInt(Math.round(within.durationMs)) * 1000n };
}

async function newWithin(context: BatchContext, keyed: string, keys: string, window: TimeWindow): Promise<string> {
  const { session } = context;
  const time = `epoch_us(${columnName(window.column)}::TIMESTAMP)`;
  const timed = `(SELECT *, ${time} AS time FROM ${keyed})`;
  const located = await locate(context, keys, await filesNear(context, timed, window));
  const matches = `(SELECT k, file, pos FROM (${located.matches}))`;
  const stored = `(SELECT k, ${time} AS time FROM ${await readMatches(context, located, matches)})`;
  const absent = await session.createTable(`
    SELECT own.* FROM ${timed} AS own ANTI JOIN ${stored} AS stored
    ON stored.k = own.k
      AND coalesce(abs(stored.time - own.time) <= ${window.micros}, stored.time IS NULL AND own.time IS NULL)`);
  // Whether a row repeats an earlier one in the batch depends on whether that one was kept.
  const repeated = await session.rows<Candidate>(
    `SELECT change, k, time, fault IS NOT NULL AS isBad FROM ${absent} WHERE changes > 1 ORDER BY change`,
  );
  const duplicates = duplicatesAmong(repeated, window.micros);
  if (duplicates.length === 0) return absent;
  return `(FROM ${absent} ANTI JOIN ${await importNumbers(session, ["change"], duplicates)} USING (change))`;
}

function duplicatesAmong(candidates: readonly Candidate[], micros: bigint): Candidate[] {
  // Kept rows of one key are more than a window apart, so each stretch of that length holds at most one.
  const kept = new Map<string, bigint | null>();
  return candidates.filter(({ k, time, isBad }) => {
    const stretch = time === null ? null : (time + 2n ** 63n) / (micros + 1n);
    const neighbours = stretch === null ? [null] : [stretch - 1n, stretch, stretch + 1n];
    const isNear = (other: bigint | null | undefined): boolean =>
      other === null || (other !== undefined && time !== null && time - other <= micros && other - time <= micros);
    if (neighbours.some((near) => isNear(kept.get(`${k} ${near}`)))) return true;
    if (!isBad) kept.set(`${k} ${stretch}`, time);
    return false;
  });
}

async function filesNear(context: BatchContext, timed: string, window: TimeWindow): Promise<readonly AddFile[]> {
  const { type, micros } = window;
  const { session, snapshot, layout } = context;
  if (!snapshot || layout.rewrites) return snapshot?.files ?? [];
  const range = `SELECT min(time) AS least, max(time) AS greatest, count(time) < count(*) AS hasNull FROM ${timed}`;
  const { least, greatest, hasNull } = await oneRow<TimeRange>(session, range);
  const value = column(window.column, type);
  const bound = (operator: "<=" | ">=", at: bigint, slack: bigint): Expr => {
    const right = literal(type, type.kind === "date" ? at / MICROS_A_DAY + slack : at);
    return { kind: "compare", type: BOOLEAN, operator, left: value, right };
  };
  const near =
    least === null || greatest === null
      ? []
      : [allOf([bound(">=", least - micros, -1n), bound("<=", greatest + micros, 1n)])];
  return filesThatMayMatch(layout.definition, snapshot.files, anyOf([...near, ...(hasNull ? [isNull(value)] : [])]));
}
