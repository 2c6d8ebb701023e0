/** A batch is summed up by group, and only the groups that it names are read and written. */
import { createHash } from "node:crypto";
import { columnName, type Relation } from "../../../engine/relation.js";
import { conform, nullOf, quoteText, sqlType } from "../../../engine/sql-text.js";
import { cdcColumnsAmong } from "../../../model/cdc-columns.js";
import { bareType, field, findField, indexOfField, sameName } from "../../../model/data-type.js";
import { AlluviumError, hasKind, itemAt } from "../../../model/errors.js";
import { renderExpression } from "../../../sql/render/expression.js";
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { faultSql, writesSql } from "../../changes/row-sql.js";
import { refuseUnclearTruncate } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { type Effect, NO_EFFECT, propose } from "../../effect.js";
import { inSetting } from "../../layout/expressions.js";
import { storedColumn } from "../../layout/layout.js";
import type { PlanOutcome, Rejected } from "../../outcome.js";
import { hasRows, oneRow, sameKey, selectList } from "../../sql-parts.js";
import { locate, readMatches, scanStored } from "../../stored-rows.js";
import { withPlaceholderFaults } from "../append/plan.js";
import type { ModePlanner } from "../mode.js";
import { batchRelation } from "../sql/batch-relation.js";
import { halveBatch } from "../sql/halve.js";
import { type BoundAggregate, bindAggregate, ROWS, resultLayout, termName } from "./binding.js";
import { type AggregateQuery, parseAggregate } from "./query.js";

export const aggregatePlanner: ModePlanner = {
  plan: planBatch,
  async planEmpty(context) {
    const { layout, snapshot, state } = context;
    const inputs = layout.shape.columns.map(({ name, type }) => field(name, bareType(type)));
    const memory = { ...layout.memory, inputs, computed: [], awaitsPartitioning: state.awaitsPartitioning };
    const definition = snapshot?.definition ?? layout.definition;
    return propose({ ...context, layout: { ...layout, definition, memory } }, NO_EFFECT, 0);
  },
};

async function planBatch(given: BatchContext, changes: Changes): Promise<PlanOutcome> {
  const { session, settings } = given;
  const query = inSetting("apply.sql", () => parseAggregate(settings.apply.sql ?? ""));
  const faulty = `(FROM ${withPlaceholderFaults(given, changes)} WHERE fault IS NOT NULL AND ${writesSql(given)})`;
  if (await hasRows(session, faulty)) return rejectionsOf(given, faulty);
  const batch = batchRelation(
    given,
    changes,
    cdcColumnsAmong(["_cdc_op", "_cdc_arrival", ...(settings.apply.cdcColumns ?? [])]),
  );
  const bound = inSetting("apply.sql", () => bindAggregate(given, query, batch.schema));
  for (const name of changes.truncates ? [] : bound.unknown) {
    given.warnings.add(
      `apply.sql names ${name}, which no record has given a value yet, so it counts as null. Check the name.`,
    );
  }
  const context = { ...withQuery(given, query), layout: resultLayout(given, bound) };

  const outcome = changes.truncates
    ? await planTruncate(context, changes)
    : await planGroups(context, bound, batch, changes).catch((error: unknown) => {
        if (hasKind(error, "data")) return halveBatch(given, changes, error);
        throw error;
      });
  return outcome.kind === "effect" ? propose(context, outcome, changes.count) : outcome;
}

/** The stored tallies mean nothing to another query. */
function withQuery(context: BatchContext, { identity }: AggregateQuery): BatchContext {
  const { state, snapshot, table } = context;
  const query = createHash("sha256").update(identity).digest("hex");
  if (state.query === query || (state.query === undefined && !snapshot?.files.length)) {
    return { ...context, state: { ...state, query } };
  }
  throw new AlluviumError("config", `the rows of ${table.location} are not the result of this query`, {
    place: "apply.sql",
    hint: "Set it back, or give the query a new table.",
  });
}

async function planTruncate(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const files = context.snapshot?.files ?? [];
  const stored = await scanStored(context, files);
  const refusal = await refuseUnclearTruncate(context, changes, `${stored} AS stored`);
  if (refusal) return refusal;
  const counts = await oneRow<{ deleted: number }>(
    context.session,
    `SELECT count(*)::DOUBLE AS deleted FROM ${stored}`,
  );
  return { kind: "effect", changes: { files: [], dropFiles: files }, counts, dependsOn: "table" };
}

async function planGroups(
  context: BatchContext,
  bound: BoundAggregate,
  batch: Relation,
  changes: Changes,
): Promise<Effect | Rejected> {
  const { session, layout } = context;
  const { tallies } = bound;
  const terms = await session.createTable(termsSql(context, bound, batch, changes));
  const groups = await session.createTable(`
    SELECT ${[...layout.keys.map(({ name }) => name), "min(change) AS k", ...tallies.map(({ name, batchSql }) => `${batchSql} AS ${name}`)]}
    FROM ${terms} GROUP BY ALL HAVING count(*) > 0`);
  const { files, stored } = await storedGroups(context, groups);
  const rejected = await refuseRemovals(
    context,
    bound,
    terms,
    `(SELECT groups.*, stored.${storedColumn(layout, ROWS.name)} AS held
    FROM ${groups} AS groups LEFT JOIN ${stored} AS stored USING (k))`,
  );
  if (rejected) return rejected;

  const old = (name: string): string => `stored.${storedColumn(layout, name)}`;
  const merged = await session.createTable(`
    SELECT ${[...layout.keys.map(({ name }) => `groups.${name}`), "file", "pos", ...tallies.map(({ name, merge }) => `${merge(old(name), `groups.${name}`)} AS ${name}`)]},
      ${tallies.map(({ name }) => `${old(name)} AS old${name}`)}
    FROM ${groups} AS groups LEFT JOIN ${stored} AS stored USING (k)`);
  const differs = tallies.map(({ name }) => `${name} IS DISTINCT FROM old${name}`).join(" OR ");
  const rows = await session.createTable(`
    SELECT ${selectList(resultColumns(context, bound))}, file, pos, ${ROWS.name} > 0 AS keep
    FROM ${merged} WHERE (${differs}) AND (keep OR file IS NOT NULL)`);
  const counts = await oneRow<Effect["counts"]>(
    session,
    `SELECT (count(*) - count(file))::DOUBLE AS inserted, count(file) FILTER (keep)::DOUBLE AS updated,
       count(file) FILTER (NOT keep)::DOUBLE AS deleted FROM ${rows}`,
  );
  return {
    kind: "effect",
    changes: { rows: { sql: `SELECT * FROM ${rows}`, schema: layout.definition.schema }, files },
    counts,
    dependsOn: layout.keys.length > 0 ? { keys: groups } : "table",
  };
}

/** For each change that counts: `record`, `change`, `sign`, its group as `key0`…, and what each measure takes of it. */
function termsSql({ layout }: BatchContext, bound: BoundAggregate, batch: Relation, { rows }: Changes): string {
  const own = (name: string): string => columnName(indexOfField(batch.schema, name));
  const columnSql = (index: number): string =>
    index < batch.schema.length ? `batch.${columnName(index)}` : "NULL::INTEGER";
  const keys = bound.groups.flatMap(({ expr }, index) => {
    const key = layout.keys.find(({ name }) => name === `key${index}`);
    return key ? [[key.name, conform(renderExpression(expr, columnSql), expr.type, key.type)] as const] : [];
  });
  const terms = bound.measures.map(
    ({ operand }, index) => [termName(index), renderExpression(operand, columnSql)] as const,
  );
  return `
    SELECT ${selectList([["sign", `if(batch.${own("_cdc_op")} = 'upsert', 1, -1)`], ...keys, ...terms])}, record, change
    FROM (${batch.sql}) AS batch JOIN (SELECT record, change FROM ${rows}) ON change = batch.${own("_cdc_arrival")}
    WHERE ${bound.where ? renderExpression(bound.where, columnSql) : "true"}`;
}

/** The table's rows for these groups, with `k`. */
async function storedGroups(
  context: BatchContext,
  groups: string,
): Promise<{ files: Effect["changes"]["files"]; stored: string }> {
  const { session, layout, snapshot } = context;
  if (layout.keys.length === 0) {
    const files = snapshot?.files ?? [];
    return { files, stored: `(SELECT stored.*, k FROM ${await scanStored(context, files)} AS stored, ${groups})` };
  }
  const located = await locate(context, groups);
  const matches = `(SELECT k, file, pos FROM (${located.matches}))`;
  return {
    files: located.files,
    stored: await session.createTable(`FROM ${await readMatches(context, located, matches)}`),
  };
}

/** `groups` has the number of rows that each `held` before the batch. */
async function refuseRemovals(
  context: BatchContext,
  { measures }: BoundAggregate,
  terms: string,
  groups: string,
): Promise<Rejected | undefined> {
  const { session, layout } = context;
  if (!(await hasRows(session, `${terms} WHERE sign < 0`))) return undefined;
  if (!measures.every(({ retracts }) => retracts)) {
    const reason = quoteText("the record updates or deletes a row, which cannot be taken out of a min or a max");
    const hint = "Keep the rows in a table of their own, and take the min or max when you query it.";
    return rejectionsOf(
      context,
      `(SELECT record, change, ${faultSql([{ condition: "sign < 0", reason, hint }])} AS fault FROM ${terms})`,
    );
  }
  const reason = quoteText("the record takes a row out of a group that has none");
  const hint = "An aggregate must read each change once, from a snapshot on, and with its whole before image.";
  // A later one may be sound once the first is left out.
  const overdrawn = `(
    SELECT min(record) AS record, min(change) AS change, ${faultSql([{ condition: "true", reason, hint }])} AS fault FROM (
      SELECT k, record, change FROM ${terms} AS terms JOIN ${groups} AS groups ON ${sameKey(layout, "terms", "groups")}
      QUALIFY coalesce(held, 0) + sum(sign) OVER (PARTITION BY k ORDER BY change) < 0)
    GROUP BY k)`;
  const found = await rejectionsOf(context, overdrawn);
  return found.rejections.length > 0 ? found : undefined;
}

/** The table's columns, from a group's keys and tallies. A group that goes has no result, which might divide by zero. */
function resultColumns(
  { layout }: BatchContext,
  { groups, measures, tallies, outputs }: BoundAggregate,
): [string, string][] {
  const groupSql = (index: number): string =>
    layout.keys.find(({ name }) => name === `key${index}`)?.name ?? "NULL::INTEGER";
  const partSql = (index: number): string =>
    index < groups.length ? groupSql(index) : `(${itemAt(measures, index - groups.length).resultSql})`;
  return layout.definition.schema.map(({ name, type }, column) => {
    const group = groups.findIndex((each) => sameName(each.column, name));
    const output = outputs.find((each) => sameName(each.name, name));
    const result =
      output &&
      `CASE WHEN ${ROWS.name} > 0 THEN ${conform(renderExpression(output.expr, partSql), output.expr.type, type)} END`;
    const sql = group >= 0 ? groupSql(group) : (result ?? findField(tallies, name)?.name ?? nullOf(type));
    return [columnName(column), `CAST(${sql} AS ${sqlType(type)})`];
  });
}
