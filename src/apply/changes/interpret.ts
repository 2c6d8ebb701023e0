/** Gives each decoded change its action, key, sequence and row, and finds those that are bad whatever is stored. */
import { importArrow } from "../../engine/arrow.js";
import { columnName } from "../../engine/relation.js";
import { quoteText, sqlType } from "../../engine/sql-text.js";
import { type ChangeBatch, Op, type Rejection } from "../../model/change-batch.js";
import { indexOfField } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { SEQUENCE, START_AT } from "../layout/own-columns.js";
import type { LeastOrder } from "../order/pruner.js";
import { warnOfTextSequences } from "../order/text-sequences.js";
import type { Cut, Rejected } from "../outcome.js";
import { addColumns, allSql, anySql, oneRow, replaceColumns } from "../sql-parts.js";
import { decodedChanges, hasOp } from "./decoded.js";
import { evaluate } from "./evaluate.js";
import { cutBeforeOldKey } from "./key-changes.js";
import {
  Action,
  actionSql,
  type Blindness,
  constraintRules,
  type FaultRule,
  faultSql,
  IS_UPSERT,
  isSequenceColumn,
  textPartitions,
  valueSql,
  withGenerated,
  withoutEmptyPartitions,
  writesSql,
} from "./row-sql.js";
import { keyInputs, Unchanged } from "./unchanged.js";

export interface Changes {
  readonly kind: "changes";
  /**
   * One row a change, with the decoder's columns (the record's as `i0`…), the table's as `c0`…, and:
   * - `action`, and the key as `key0`….
   * - `seq`, with which it competes, and `held`, the sequence that it leaves stored.
   * - `partial`: its row is not whole until `resolvePartialRows` has filled it from the previous one.
   * - `source_name`: its source table, where the table stores that.
   * - `fault`: null.
   */
  readonly rows: string;
  /** Like `rows`, for each `Op.oldKey`, which is no change. Absent where there is none. */
  readonly oldKeys?: string | undefined;
  readonly batch: ChangeBatch;
  readonly count: number;
  readonly hasPartial: boolean;
  readonly unchanged: Unchanged;
  readonly least: LeastOrder;
  readonly hasLoneTombstones: boolean;
  /** Whether the batch is one truncate. */
  readonly truncates: boolean;
}

interface Survey {
  readonly count: number;
  readonly firstRecord: number;
  readonly firstTruncate: number | null;
  readonly leastSequence: string | null;
  readonly leastTime: number | null;
  readonly hasLoneTombstones: boolean;
  readonly hasFaults: boolean;
  readonly hasPartial: boolean;
  readonly emptiesPartition: boolean;
}

/** `recreations` are the creates that count as truncates. */
export async function interpret(
  context: BatchContext,
  batch: ChangeBatch,
  recreations: readonly number[] = [],
): Promise<Changes | Rejected | Cut> {
  const { session, layout } = context;
  const imported = await importArrow(session, batch.rows);
  const decoded = await decodedChanges(context, batch, imported, recreations);
  const unchanged = await Unchanged.of(session, layout, batch, imported);
  const derive = (source: string): string => changesSql(context, unchanged, source);
  const computes = context.expressions || layout.rules.violation || layout.rules.defaults.size > 0;
  const evaluated = computes ? await evaluate(context, decoded, batch.rows.numRows, derive) : undefined;
  const all = evaluated?.table ?? derive(decoded);
  const oldKeys = hasOp(batch, Op.oldKey) ? `(FROM ${all} WHERE op = ${Op.oldKey})` : undefined;
  const rows = oldKeys ? `(FROM ${all} WHERE op <> ${Op.oldKey})` : all;

  const survey = await oneRow<Survey>(
    session,
    `SELECT count(*)::INTEGER AS count, min(record) AS firstRecord,
       min(record) FILTER (action = ${Action.truncate}) AS firstTruncate,
       min(seq)::VARCHAR AS leastSequence, count(fault) > 0 AS hasFaults, bool_or(partial) AS hasPartial,
       CASE WHEN count(source_time) = count(*) THEN epoch_us(min(source_time))::DOUBLE END AS leastTime,
       bool_or(op = ${Op.loneTombstone}) AS hasLoneTombstones, bool_or(emptied) AS emptiesPartition
     FROM ${rows}`,
  );
  if (survey.hasFaults || evaluated?.failed) {
    const failed = evaluated
      ? `UNION ALL SELECT record, change, fault FROM ${evaluated.failures} JOIN ${imported} USING (change)`
      : "";
    return rejectionsOf(context, `(SELECT record, change, fault FROM ${rows} ${failed})`);
  }
  const truncates = survey.firstTruncate !== null && (context.mode.ordersChanges || context.mode.countsRows);
  if (truncates && survey.count > 1) return isolateTruncate(context, rows, survey);
  const cut = oldKeys && (await cutBeforeOldKey(context, rows, oldKeys));
  if (cut) return cut;
  if (survey.emptiesPartition) {
    context.warnings.add(
      "An empty string in a partition column is stored as null, as Delta cannot tell the two apart.",
    );
  }
  await warnOfTextSequences(context, rows);
  const { count, hasPartial, hasLoneTombstones } = survey;
  const least = { sequence: survey.leastSequence, time: survey.leastTime };
  return { kind: "changes", rows, oldKeys, batch, count, hasPartial, hasLoneTombstones, unchanged, least, truncates };
}

/** `faults` has `record`, `change` and `fault`. */
export async function rejectionsOf({ session }: BatchContext, faults: string): Promise<Rejected> {
  const rejections = await session.rows<Rejection>(`
    SELECT record, arg_min(fault.reason, change) AS reason, arg_min(fault.hint, change) AS hint
    FROM ${faults} WHERE fault IS NOT NULL GROUP BY record ORDER BY record`);
  return { kind: "rejected", rejections };
}

async function isolateTruncate({ session }: BatchContext, rows: string, survey: Survey): Promise<Rejected | Cut> {
  const { firstRecord, firstTruncate } = survey;
  if (firstTruncate !== null && firstTruncate > firstRecord) return { kind: "cut", before: firstTruncate };
  const { record } = await oneRow<{ record: number }>(
    session,
    `SELECT record FROM ${rows} ORDER BY change LIMIT 1 OFFSET 1`,
  );
  if (record > firstRecord) return { kind: "cut", before: record };
  const reason = "the record holds a truncate among other changes";
  const hint = "Have apply.truncateWhen match single rows only.";
  return { kind: "rejected", rejections: [{ record, reason, hint }] };
}

function changesSql(context: BatchContext, unchanged: Unchanged, decoded: string): string {
  const { layout, settings, mode } = context;
  const { ignoreNullUpdates } = settings.apply;
  const { schema } = layout.definition;
  const fills = mode.ordersChanges;
  const blind: Blindness = ({ reads }) => (fills ? unchanged.any(reads) : "false");
  const whole = `${writesSql(context)} AND NOT partial`;
  const sequenceIsGenerated = [...layout.rules.generated.keys()].some((column) => isSequenceColumn(layout, column));

  let rows = addColumns(decoded, [["action", actionSql(context, blind, true)]]);
  rows = addColumns(rows, [
    ["partial", fills ? allSql([IS_UPSERT, ignoreNullUpdates ? "true" : unchanged.any()]) : "false"],
    ...schema.map((_, column) => [columnName(column), valueSql(context, column, blind)] as const),
  ]);
  const emptied = anySql(textPartitions(context).map((column) => `${columnName(column)} = ''`));
  if (emptied !== "false")
    rows = withoutEmptyPartitions(context, addColumns(rows, [["emptied", `${writesSql(context)} AND ${emptied}`]]));
  if (sequenceIsGenerated) rows = withGenerated(context, rows, "false");
  rows = addColumns(rows, [
    ["seq", layout.sequence.kind === "source" ? '"position"' : context.order.columnsSequenceSql()],
    ...(emptied === "false" ? [["emptied", emptied] as const] : []),
  ]);
  rows = withGenerated(context, replaceColumns(rows, orderValues(context)), whole);
  const rules = [
    ...keyRules(context, unchanged),
    ...(mode.faultRules?.(context) ?? []),
    ...constraintRules(layout, whole),
  ];
  return addColumns(rows, [
    ...layout.keys.map(({ name, column }) => [name, columnName(column)] as const),
    ["held", "seq"],
    ["fault", faultSql(rules)],
  ]);
}

/** What a version's bounds are made of. */
export function boundSql({ layout }: BatchContext, change: string): string {
  return `${change}${layout.sequence.kind === "columns" ? "seq" : "source_time"}`;
}

function orderValues(context: BatchContext): [string, string][] {
  const { definition, sequence, sources } = context.layout;
  const values = [
    [SEQUENCE, sequence.kind === "columns" ? "seq" : "NULL"],
    [START_AT, boundSql(context, "")],
  ] as const;
  return values.flatMap(([name, sql]) => {
    const column = indexOfField(definition.schema, name);
    if (sources[column]?.kind !== "own") return [];
    return [[columnName(column), `CAST(${sql} AS ${sqlType(itemAt(definition.schema, column).type)})`]];
  });
}

/** A change must say which row it is for. */
function keyRules({ layout, mode }: BatchContext, unchanged: Unchanged): FaultRule[] {
  if (!mode.usesKeys) return [];
  const isKeyed = `action <> ${Action.truncate}`;
  const keyNames = layout.shape.keys.join(", ");
  const keyless = {
    condition: allSql([isKeyed, ...layout.keys.map(({ name }) => `${name} IS NULL`)]),
    reason: quoteText(keyNames ? `the record has no value for its key (${keyNames})` : "the record has no key"),
    hint: "Check apply.keys.",
  };
  const computed = layout.keys.filter(({ column }) => layout.sources[column]?.kind === "formula");
  const uncomputed = {
    condition: allSql([`op = ${Op.loneTombstone}`, anySql(computed.map(({ name }) => `${name} IS NULL`))]),
    reason: quoteText("the tombstone's delete was compacted away, and its key alone does not give the computed key"),
    hint: "Compute the key from the record's key and _cdc_topic alone, or DELETE the row yourself.",
  };
  return [...keyInputs(layout).map((input) => unchanged.missingRule(input, isKeyed)), keyless, uncomputed];
}
