import { MODES } from "../apply/modes/modes.js";
import { cdcUseOf, keysOfStatement } from "../apply/modes/sql/statement-names.js";
import { cdcColumnsAmong } from "../model/cdc-columns.js";
import { field, type Schema, sameName } from "../model/data-type.js";
import type { ApplySettings } from "../model/settings.js";
import { columnsReadIn } from "../sql/names-in.js";
import type { LoadedTarget } from "./apply-settings.js";
import { placeWithin } from "./problems.js";

/** The declared columns, and what the decoder must know of the SQL. */
export type ParsedSql = { readonly columns: Schema } & Pick<ApplySettings, "cdcColumns" | "statementKeys">;

/**
 * Checks the syntax of each setting that holds SQL. Names and types in expressions are bound once the first records
 * show what columns there are.
 */
export async function parseSqlSettings(loaded: LoadedTarget): Promise<ParsedSql> {
  const { columns } = loaded.values.table;
  const { skipWhen, deleteWhen, truncateWhen, keepWhere, set, sql } = loaded.values.apply;
  const expressions = [
    ...Object.entries({ skipWhen, deleteWhen, truncateWhen, keepWhere }).map(([key, text]) => ({
      path: `apply.${key}`,
      text,
    })),
    ...[...set].map(([name, text]) => ({ path: placeWithin("apply.set", name), text })),
  ];
  // The parser is slow to load, and many configs need none.
  if (!sql && columns.size === 0 && !expressions.some(({ text }) => text)) return { columns: [] };
  const { parseDataType, parseExpression, parseRowStatement } = await import("../sql/parse/parse.js");

  const named = expressions.flatMap(({ path, text }) => {
    const names = columnsReadIn(text && loaded.attempt(path, () => parseExpression(text))).map(([name = ""]) => name);
    if (names.includes("_cdc_arrival")) {
      loaded.error(path, "reads _cdc_arrival, which depends on where batches are cut. Use _cdc_offset.");
    }
    return names;
  });
  const isQuery = !MODES[loaded.values.apply.mode].storesRecords;
  if (sql && isQuery) {
    const { parseAggregate } = await import("../apply/modes/aggregate/query.js");
    const query = loaded.attempt("apply.sql", () => parseAggregate(sql));
    named.push(...columnsReadIn([query?.where, query?.groups, query?.measures]).flat());
  }
  const isStatement = sql && !isQuery && !loaded.isFaulty("apply.sql");
  const statement = isStatement ? loaded.attempt("apply.sql", () => parseRowStatement(sql)) : undefined;
  const written = statement?.target.name.join(".");
  if (written !== undefined && !sameName(written, "target")) {
    loaded.error("apply.sql", `writes to ${written}. Write to target, which is the table at table.path.`);
  }
  const declared = [...columns].flatMap(([name, text]) => {
    const path = placeWithin("table.columns", name);
    const type = loaded.attempt(path, () => parseDataType(text));
    if (type?.kind === "void" || type?.kind === "interval") loaded.error(path, `a table cannot store ${text}.`);
    return type ? field(name, type) : [];
  });
  const cdcColumns = cdcColumnsAmong([...named, ...(statement ? cdcUseOf(statement).named : [])]);
  const statementKeys =
    statement && MODES[loaded.values.apply.mode].ownSettings.includes("sql") ? keysOfStatement(statement) : [];
  return {
    columns: declared,
    ...(cdcColumns.length > 0 && { cdcColumns }),
    ...(statementKeys.length > 0 && { statementKeys }),
  };
}
