import { setImmediate } from "node:timers/promises";
import { MODES } from "../apply/modes/modes.js";
import type { ChangeBatch, RecordShape, Rejection, Retype, SkipJudge } from "../model/change-batch.js";
import { foldName } from "../model/data-type.js";
import type { Logger } from "../model/logger.js";
import type { SourceRecord } from "../model/record.js";
import type { ApplySettings, Format, SchemaRegistrySettings, TableSettings } from "../model/settings.js";
import { ADAPTERS } from "./adapters/adapters.js";
import type { FormatAdapter } from "./adapters/format-adapter.js";
import { cannotOrder } from "./adapters/position.js";
import { ChangeBatchBuilder, type Refusal } from "./batch-builder.js";
import type { DecodingContext } from "./change-writer.js";
import { ColumnRules } from "./columns/column-rules.js";
import { ConnectorDoubts } from "./columns/connector-doubts.js";
import { Placeholder } from "./columns/placeholder.js";
import { PayloadReader } from "./payload-reader.js";
import { SchemaNeeded, WriterSchemas } from "./registry/writer-schemas.js";
import { type RouteOutcome, RouteReader } from "./route-reader.js";
import { findSkips, type Skips } from "./skipping.js";

export interface DecoderOptions {
  readonly format: Format;
  readonly table: TableSettings;
  readonly apply: ApplySettings;
  readonly schemaRegistry?: SchemaRegistrySettings | undefined;
  /** Asked of a name after `rename`, in any case. Such a column is neither decoded nor typed. */
  readonly ignoredColumns: (name: string) => boolean;
  readonly skipJudge?: SkipJudge | undefined;
  readonly logger: Logger;
  /** What is no longer to be warned of, which is all that a decoder remembers. It adds to this. */
  readonly settled?: Set<string>;
  /** Stands in for the format, for records that only their maker can read. */
  readonly reader?: PayloadReader & { readonly adapter: FormatAdapter };
}

export interface DecodeOptions {
  /** The indexes of records to pass over. */
  readonly skip?: ReadonlySet<number> | undefined;
  readonly stopAtRejection: boolean;
}

export interface Decoded {
  readonly batch: ChangeBatch;
  /**
   * How many records the batch covers. Decoding stops before a record that needs a retype, one that would take the
   * columns past their memory, and under `stopAtRejection` a bad one.
   */
  readonly consumed: number;
  readonly rejections: Rejection[];
  /** What the record at `consumed` needs. */
  readonly retype?: Retype | undefined;
  readonly warnings: string[];
  readonly newestSourceTimeMs?: number | undefined;
}

/**
 * Turns records into typed changes. The result, its warnings apart, depends on the arguments alone, and is what
 * decoding the records one at a time would give. Calls may overlap. While a schema registry is out of reach they throw
 * kind `transient`.
 */
export interface Decoder {
  decode(records: readonly SourceRecord[], shape: RecordShape, options: DecodeOptions): Promise<Decoded>;
  /** The source table of each record, in order. Records of one table mostly share one value. */
  routesOf(records: readonly SourceRecord[]): Promise<RouteOutcome[]>;
}

/** Each of the fifty or so steps of writing the batch before waits for the event loop, so decoding gives it up this often. */
const SLICE_MS = 0.5;
const RECORDS_A_CLOCK_READING = 32;

export function createDecoder(options: DecoderOptions): Decoder {
  const {
    format,
    table,
    apply,
    schemaRegistry,
    ignoredColumns,
    skipJudge,
    logger,
    reader,
    settled = new Set(),
  } = options;
  const adapter = reader?.adapter ?? ADAPTERS[format];
  if (MODES[apply.mode].sequenceOf(apply) === "source" && adapter.orderedBy !== "position") {
    throw cannotOrder(`the format ${format}`);
  }
  const isIgnored = (name: string): boolean => adapter.ownMembers?.includes(foldName(name)) || ignoredColumns(name);
  const context: DecodingContext = {
    adapter,
    apply,
    dialect: adapter.dialect,
    rules: new ColumnRules(table, apply, isIgnored, settled),
    placeholder: adapter.dialect === "debezium" ? new Placeholder(apply.unavailablePlaceholder) : undefined,
    doubts: adapter.dialect === "debezium" ? new ConnectorDoubts(logger, settled) : undefined,
    payloads:
      reader ??
      new PayloadReader(schemaRegistry && new WriterSchemas(schemaRegistry, logger), adapter.isPlain === true),
    isBareJson: !reader && !schemaRegistry,
  };
  const skipsIn = skipJudge && skipFinder(context, table, skipJudge);
  return {
    async decode(records, shape, decodeOptions) {
      return decode(context, records, shape, decodeOptions, skipsIn && (await skipsIn(records, shape)));
    },
    routesOf: (records) => routesOf(context, records),
  };
}

/** Decodes as for a statement, which needs no key and sees the whole of a delete, but only what `judge` reads. */
function skipFinder(
  context: DecodingContext,
  table: TableSettings,
  judge: SkipJudge,
): (records: readonly SourceRecord[], shape: RecordShape) => Promise<Skips> {
  const apply = { ...context.apply, mode: "sql", sequenceBy: "arrival", set: new Map() } as const;
  const rules = new ColumnRules({ ...table, schemaEvolution: true }, apply, (name) => !judge.reads(name));
  const probing = { ...context, apply, rules, doubts: undefined };
  // A record that is skipped may be the only one to have them.
  for (const name of apply.exceptColumns.filter(judge.reads)) context.rules.unmet.meet(name, name);
  return (records, shape) => {
    const known = { ...shape, columns: shape.columns.filter(({ name }) => judge.reads(name)) };
    return findSkips((...args) => decode(probing, ...args), judge, records, known);
  };
}

async function decode(
  context: DecodingContext,
  records: readonly SourceRecord[],
  shape: RecordShape,
  { skip, stopAtRejection }: DecodeOptions,
  skips?: Skips,
): Promise<Decoded> {
  const builder = new ChangeBatchBuilder(context, shape, records.length);
  const rejections: Rejection[] = [];
  let retype: Retype | undefined;
  let consumed = 0;

  const add = (index: number): Refusal | undefined => {
    const rejection = skips?.failures.get(index);
    if (rejection) return { kind: "bad", rejection };
    const skipped = skips?.rows.get(index);
    return skipped === "all" ? undefined : builder.add(records[index] as SourceRecord, index, skipped);
  };

  await inSlices(() => {
    if (consumed === records.length) return false;
    const refusal = skip?.size && skip.has(consumed) ? undefined : add(consumed);
    if (refusal?.kind === "retype") retype = refusal.retype;
    if (refusal?.kind === "bad") rejections.push(refusal.rejection);
    if (refusal && (refusal.kind !== "bad" || stopAtRejection)) return false;
    consumed++;
    return true;
  });

  const { newestSourceTimeMs } = builder;
  const warnings = [...builder.warnings, ...(builder.hasUpsert ? context.rules.unmet.warnings() : [])];
  warnings.push(...(skips?.warnings ?? []));
  return { batch: builder.finish(), consumed, rejections, retype, warnings, newestSourceTimeMs };
}

async function routesOf(context: DecodingContext, records: readonly SourceRecord[]): Promise<RouteOutcome[]> {
  const reader = new RouteReader(context, records.length);
  const routes: RouteOutcome[] = [];
  await inSlices(() => {
    const record = records[routes.length];
    if (record) routes.push(reader.routeOf(record, routes.length));
    return record !== undefined;
  });
  return routes;
}

/** Repeats `step` until it returns false. One that lacks a schema is run again once that is fetched. */
async function inSlices(step: () => boolean): Promise<void> {
  const runSlice = (deadline: number): boolean => {
    for (let count = 1; step(); count++) {
      if (count % RECORDS_A_CLOCK_READING === 0 && performance.now() > deadline) return true;
    }
    return false;
  };
  for (;;) {
    try {
      if (!runSlice(performance.now() + SLICE_MS)) return;
      await setImmediate();
    } catch (error) {
      if (!(error instanceof SchemaNeeded)) throw error;
      await error.fetch();
    }
  }
}
