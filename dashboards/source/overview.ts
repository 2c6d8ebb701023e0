import * as units from "@grafana/grafana-foundation-sdk/units";
import type { Board } from "./board.js";
import { memoryPanel, Selection } from "./queries.js";

const all = new Selection('pipeline=~"$pipeline", table=~"$table"');
const each = all.by("pipeline", "table");
const TABLE = "{{table}} ({{pipeline}})";

function tablesThatAre(state: string): Readonly<Record<string, string>> {
  return { [state]: `sum(${each.where(`state="${state}"`).gauge("max", "table_state")})` };
}

export const OVERVIEW: Board = {
  uid: "alluvium-overview",
  title: "Alluvium: overview",
  description: "Whether every table is running, keeping up and fresh.",
  manyTables: true,
  rows: [
    {
      title: "Now",
      panels: [
        {
          title: "Running",
          description: "Tables that are being kept up to date.",
          unit: units.Short,
          style: "figure",
          queries: tablesThatAre("running"),
        },
        {
          title: "Waiting",
          description: "Tables whose broker, registry or store is out of reach. They resume by themselves.",
          unit: units.Short,
          style: "figure",
          alarmAt: 1,
          queries: tablesThatAre("waiting"),
        },
        {
          title: "Stopped",
          description: "Tables that need someone. The log and the status page say why.",
          unit: units.Short,
          style: "figure",
          alarmAt: 1,
          queries: tablesThatAre("stopped"),
        },
        {
          title: "Dead letters",
          description: "Bad records sent to dead-letter tables in the time range.",
          unit: units.Short,
          style: "figure",
          alarmAt: 1,
          queries: { rejected: all.where('result="rejected"').increaseInRange("rows_total") },
        },
      ],
    },
    {
      title: "Flow",
      panels: [
        {
          title: "Records applied",
          description: "Source records committed each second.",
          unit: units.RecordsPerSecond,
          style: "stacked",
          queries: { [TABLE]: each.rate("input_records_total") },
        },
        {
          title: "Lag",
          description: "Records in the source that are not yet applied. A sawtooth is normal; rising troughs are not.",
          unit: units.Short,
          queries: { [TABLE]: each.gauge("sum", "lag_records") },
        },
        {
          title: "Freshness",
          description: "The age of the newest database change applied. Heartbeats keep it low on a quiet table.",
          unit: units.Seconds,
          queries: { [TABLE]: each.age("source_timestamp_seconds") },
        },
      ],
    },
    {
      title: "Trouble",
      panels: [
        {
          title: "Not running",
          description: "1 while a table is starting, waiting or stopped on some instance.",
          unit: units.NoUnit,
          style: "stacked",
          queries: { [TABLE]: `1 - ${each.gauge("min", "pipeline_up")}` },
        },
        {
          title: "Rejected and stale changes",
          description: "Rejected: bad, and sent to dead letters. Stale: arrived after a newer change for the same key.",
          unit: units.RowsPerSecond,
          queries: {
            [`${TABLE} {{result}}`]: all
              .where('result=~"rejected|stale"')
              .by("pipeline", "table", "result")
              .rate("rows_total"),
          },
        },
        {
          title: "Retention headroom",
          description:
            "The least share of a partition's retained offsets that is applied. At 0, unread records expire.",
          unit: units.PercentUnit,
          queries: { [TABLE]: each.gauge("min", "retention_headroom_ratio") },
        },
      ],
    },
    {
      title: "Against the database",
      panels: [
        {
          title: "Last proved equal",
          description: "How long ago each table was last found equal to its database, under database.verifyEvery.",
          unit: units.Seconds,
          queries: { [TABLE]: each.age("verify_equal_timestamp_seconds") },
        },
        {
          title: "Rows that differ",
          description: "Rows that were missing, extra or different when the table was last verified.",
          unit: units.Short,
          queries: { [TABLE]: each.gauge("max", "verify_differing_rows") },
        },
      ],
    },
    {
      title: "Resources",
      panels: [
        {
          title: "Time in batches",
          description:
            "The share of time that a table's batches take on its busiest instance. Near 100%, it has no room.",
          unit: units.PercentUnit,
          queries: { [TABLE]: each.shareOfTime("busy_seconds_total") },
        },
        {
          title: "Data files",
          description: "Files in each table. Compaction keeps this level.",
          unit: units.Short,
          queries: { [TABLE]: each.gauge("max", "table_files") },
        },
        memoryPanel(all),
      ],
    },
  ],
};
