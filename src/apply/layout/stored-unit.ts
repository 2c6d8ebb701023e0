import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import { pathSql, tableSql } from "../../model/advice-text.js";
import type { FirstTime } from "../../model/change-batch.js";
import { indexOfField, isIntegral } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { NANOS_IN, TIME_UNITS, type TimeUnit } from "../../model/time-units.js";
import type { TableContext } from "../context.js";
import { passesThrough } from "./shape.js";

/** MySQL's TIME ends just short of 839 hours, and no database's is longer. */
const LONGEST_TIME = 839n * 3_600_000_000_000n;

/**
 * The unit of an integer column whose values were stored with none on record: by an earlier release, another writer,
 * or records without a schema. It is the record's, unless they are too large to be times of day in that.
 */
export async function storedUnit(context: TableContext, { path, unit, isTimeOfDay }: FirstTime): Promise<TimeUnit> {
  const largest = isTimeOfDay && path.length === 1 ? await largestStored(context, itemAt(path, 0)) : 0n;
  const possible = TIME_UNITS.find(
    (other) => NANOS_IN[other] <= NANOS_IN[unit] && largest * NANOS_IN[other] < LONGEST_TIME,
  );
  if (unit !== "millis" && largest > 0n && largest * 1000n * NANOS_IN[unit] < NANOS_IN.days) {
    const name = pathSql(path);
    context.logger.warn(
      {},
      `The column ${name} now keeps ${unit}, as the records have it, but its stored times are all under 87 seconds in ` +
        "that unit. If they were written in one that is 1,000 times as coarse, run: " +
        `UPDATE ${tableSql(context.table.location)} SET ${name} = ${name} * 1000 WHERE abs(${name}) <= ${largest}`,
    );
  }
  return possible ?? unit;
}

async function largestStored(context: TableContext, name: string): Promise<bigint> {
  const { runtime, table, snapshot } = context;
  const schema = snapshot?.definition.schema ?? [];
  const index = indexOfField(schema, name);
  if (!snapshot?.files.length || index < 0 || !passesThrough(context, name)) return 0n;
  if (!isIntegral(itemAt(schema, index).type)) return 0n;
  return runtime.engine.withSession(async (session) => {
    const rows = await scanTable(session, table.view(snapshot.definition), snapshot.files);
    const largest = `coalesce(max(abs(${columnName(index)}::HUGEINT)), 0)::VARCHAR`;
    const found = await session.row<{ largest: string }>(`SELECT ${largest} AS largest FROM (${rows.sql})`);
    return BigInt(found.largest);
  });
}
