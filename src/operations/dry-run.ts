import type { TableDefinition } from "../delta/definition.js";
import { findField, sameType, typeName } from "../model/data-type.js";
import { recordsOf } from "../model/record.js";
import type { PipelineSettings, TargetSettings } from "../model/settings.js";
import { runPipelines } from "../pipeline/daemon.js";
import type { Source, SourceEvent } from "../sources/source.js";
import { openSource } from "../sources/source-kinds.js";
import type { Runtime } from "../table/runtime.js";

const RECORDS_A_LANE = 1000;
/** Enough records from each lane are worth reading past, but not a whole backlog. */
const RECORDS_READ_IN_ALL = 500_000;

export interface DryRunTable {
  readonly location: string;
  records: number;
  rejected: number;
  refusal?: string | undefined;
  /** In words: what the run did to the table's definition. */
  changes: string[];
}

export interface DryRunReport {
  /** The first offset that a run would snapshot, by lane. */
  readonly starts: ReadonlyMap<string, number>;
  readonly tables: readonly DryRunTable[];
}

/**
 * Runs a pipeline on the first records of each lane. `runtime` must be on a dry run's stores, and `real` on the real
 * ones, which it only reads.
 */
export async function dryRun(runtime: Runtime, real: Runtime, settings: PipelineSettings): Promise<DryRunReport> {
  const starts = new Map<string, number>();
  const tables = new Map<string, DryRunTable>();
  const overrides = new Map([...settings.overrides].map(([name, override]) => [name, ingestionAlone(override)]));
  await runPipelines(runtime, [{ ...ingestionAlone(settings), overrides }], {
    once: true,
    signal: new AbortController().signal,
    openSource: async (...args) => sampleOf(await openSource(...args), starts),
  }).forEach((event) => {
    const table = tables.get(event.table) ?? { location: event.table, records: 0, rejected: 0, changes: [] };
    tables.set(event.table, table);
    if (event.kind === "state" && event.state === "stopped") table.refusal = event.error?.message;
    if (event.kind === "rejected") table.rejected += event.rejected;
    if (event.kind === "batch") {
      table.records += event.progress.numInputRows;
      table.rejected += event.progress.rows.rejected;
    }
  });
  for (const table of tables.values()) {
    if (table.records === 0) continue;
    const [before, after] = await Promise.all(
      [real, runtime].map(async (side) => (await side.table(table.location)).refresh()),
    );
    if (after) table.changes = changesBetween(before?.definition, after.definition);
  }
  return { starts, tables: [...tables.values()] };
}

/** Upkeep would only take time, and a catalog would keep what it was told. */
function ingestionAlone<T extends TargetSettings>(settings: T): T {
  return {
    ...settings,
    table: { ...settings.table, catalog: undefined },
    upkeep: { ...settings.upkeep, enabled: false },
  };
}

/** The beginning of each lane. It tells Kafka nothing. */
function sampleOf(source: Source, starts: Map<string, number>): Source {
  return {
    async *read(options): AsyncGenerator<SourceEvent> {
      const taken = new Map<string, number>();
      let seen = 0;
      for await (const event of source.read(options)) {
        if (event.kind === "opened" && !starts.has(event.lane.id)) starts.set(event.lane.id, event.after + 1);
        if (event.kind !== "records") {
          yield event;
          continue;
        }
        const before = taken.get(event.lane.id) ?? 0;
        const records = recordsOf(event.block, RECORDS_A_LANE - before);
        taken.set(event.lane.id, before + records.length);
        const last = records.at(-1);
        if (last) yield { ...event, block: records, through: last.offset };
        seen += event.block.length;
        if (seen >= RECORDS_READ_IN_ALL) return;
      }
    },
    backlog: (laneId, offset) => source.backlog(laneId, offset),
    extents: () => source.extents(),
    acknowledge: () => undefined,
    close: () => source.close(),
  };
}

function changesBetween(before: TableDefinition | undefined, after: TableDefinition): string[] {
  const columns = after.schema.flatMap(({ name, type }) => {
    const old = before && findField(before.schema, name);
    if (!old) return `add column ${name} ${typeName(type)}`;
    return sameType(old.type, type) ? [] : `change column ${name} from ${typeName(old.type)} to ${typeName(type)}`;
  });
  const listed = before?.protocol.writerFeatures ?? [];
  const features = (after.protocol.writerFeatures ?? []).filter((feature) => !listed.includes(feature));
  const mapping = after.columnMapping !== (before?.columnMapping ?? "none") ? ["turn column mapping on"] : [];
  return [
    ...(before ? [] : ["create the table"]),
    ...columns,
    ...features.map((name) => `add feature ${name}`),
    ...mapping,
  ];
}
