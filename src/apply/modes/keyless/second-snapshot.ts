/** Nothing tells which of a second snapshot's rows the table has already. */
import { quoteText } from "../../../engine/sql-text.js";
import { stringSql, tableSql } from "../../../model/advice-text.js";
import { knownSources, sameSourceSql } from "../../changes/source-tables.js";
import type { BatchContext } from "../../context.js";
import { storedColumn } from "../../layout/layout.js";
import { POSITION, SNAPSHOT, SOURCE_TABLE, SOURCE_TIME } from "../../layout/own-columns.js";
import type { Rejected } from "../../outcome.js";
import { addColumns } from "../../sql-parts.js";
import { scanStored } from "../../stored-rows.js";

/** On an idle MySQL, a snapshot that begins again has the same position. Its connector has paused at least this long. */
const RESTART_MICROS = 10e6;

interface SnapshotStart {
  readonly record: number;
  readonly seq: string;
  readonly micros: number | null;
  readonly source: string | null;
}

export async function refuseSecondSnapshot(context: BatchContext, written: string): Promise<Rejected | undefined> {
  const { session, snapshot, order, layout } = context;
  if (!order.bySource) return undefined;
  const starts = await session.rows<SnapshotStart>(`
    SELECT min(record) AS record, seq, epoch_us(source_time)::DOUBLE AS micros, source_name AS source
    FROM ${written} WHERE snapshot AND seq IS NOT NULL GROUP BY seq, micros, source
    QUALIFY (micros - lag(micros) OVER (PARTITION BY source, seq ORDER BY min(record)) < ${RESTART_MICROS}) IS NOT TRUE
    ORDER BY record`);
  if (starts.length === 0) return undefined;
  const sourceName = ["source_name", storedColumn(layout, SOURCE_TABLE) || "NULL::VARCHAR"] as const;
  const stored = addColumns(await scanStored(context, snapshot?.files ?? []), [...order.storedOrder(), sourceName]);
  const columns = "seq, source_time, snapshot, source_name";
  for (const start of starts) {
    const [older] = await session.rows(`
      SELECT 1 FROM (SELECT ${columns} FROM ${stored} UNION ALL SELECT ${columns} FROM ${written} WHERE record < ${start.record})
      WHERE ${sameSourceSql("source_name", start.source === null ? "NULL::VARCHAR" : quoteText(start.source))}
      HAVING min(seq) < ${quoteText(start.seq)}
        OR max(epoch_us(source_time)) FILTER (snapshot) <= ${start.micros ?? "NULL"} - ${RESTART_MICROS}`);
    if (!older) continue;
    const reason = "the record is of a new snapshot, whose rows would be added to those that the table has";
    return { kind: "rejected", rejections: [{ record: start.record, reason, hint: adviceOn(context, start) }] };
  }
  return undefined;
}

function adviceOn(context: BatchContext, { seq, micros, source }: SnapshotStart): string {
  if (source === null && knownSources(context).length > 1) {
    return (
      "Several source tables feed this one, and its rows do not say which is which. Fill a new table in which " +
      "apply.set computes a column from _cdc_db, _cdc_schema or _cdc_table."
    );
  }
  const earlier = micros === null ? "" : ` OR (${SNAPSHOT} AND ${SOURCE_TIME} < timestamp_micros(${micros}))`;
  const own = source === null ? "" : ` AND ${SOURCE_TABLE} = ${stringSql(source)}`;
  const condition = `(${POSITION} < ${stringSql(seq)}${earlier})${own}`;
  return `To let it replace them, run: DELETE FROM ${tableSql(context.table.location)} WHERE ${condition}`;
}
