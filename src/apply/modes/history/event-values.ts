/** The values of a batch's events, in two forms, so that a value on loan is copied only into what is written. */
import { columnName } from "../../../engine/relation.js";
import { type FilledRows, type Loan, loansOf, wholeRows } from "../../changes/loans.js";
import type { BatchContext } from "../../context.js";
import { selectList, tableColumns } from "../../sql-parts.js";
import { TRACKED_ID, trackedColumns } from "./events.js";
import type { PlacedChanges } from "./place.js";

export interface EventValues {
  /** `id` and the tracked columns of the changes and versions, good only for telling whether two have equal ones. */
  readonly comparable: string;
  /** `id` and the table's columns, for at least the changes whose ids are in `ids`. */
  ofChanges(ids: string): Promise<string>;
  /** The same, with the stored events too. */
  ofEvents(ids: string): Promise<string>;
}

export async function eventValues(
  context: BatchContext,
  placed: PlacedChanges,
  changes: FilledRows,
): Promise<EventValues> {
  const ofChanges = async (ids: string): Promise<string> =>
    `(SELECT change AS id, ${tableColumns(context.layout)} FROM ${await wholeRows(context, changes, ids)})`;
  return {
    comparable: await comparableRows(context, placed.past.versions, placed.events, changes),
    ofChanges,
    ofEvents: async (ids) => `(FROM ${await ofChanges(ids)} UNION ALL FROM ${placed.storedValues(ids)})`,
  };
}

/** A column on loan holds a token in place of its value. */
async function comparableRows(
  context: BatchContext,
  versions: string,
  events: string,
  changes: FilledRows,
): Promise<string> {
  const tracked = trackedColumns(context);
  const loans = loansOf(changes.loans, (column) => tracked.includes(column));
  const plain = tracked.filter((column) => !loans.some(({ columns }) => columns.includes(column))).map(columnName);
  let rows = `(SELECT ${["change AS id", ...plain].join(", ")} FROM ${changes.rows}
    UNION ALL SELECT ${["id", ...plain].join(", ")} FROM ${versions})`;
  const involved = `(FROM ${versions} WHERE id IN (SELECT ${TRACKED_ID} FROM ${events}))`;
  for (const loan of loans) {
    const tokens = selectList(loan.columns.map((column) => [columnName(column), "token"]));
    rows = await context.session.createTable(
      `SELECT own.*, ${tokens} FROM ${rows} AS own JOIN ${tokensSql(changes.rows, involved, loan)} USING (id)`,
    );
  }
  return rows;
}

/** Each row's `id`, and a `token` that it shares with just the rows that have equal values in the loan's columns. */
function tokensSql(changes: string, versions: string, { columns, lender, lenders }: Loan): string {
  const values = columns.map(columnName).join(", ");
  return `(SELECT unnest(flatten(list(ids))) AS id, min(ids[1]) AS token FROM (
      SELECT [change] AS ids, ${values} FROM ${changes} WHERE ${lender} IS NULL
      UNION ALL SELECT [id], ${values} FROM ${versions}
      UNION ALL SELECT ids, ${values} FROM (SELECT ${lender}, list(change) AS ids FROM ${changes} GROUP BY ALL)
      JOIN ${lenders} ON id = ${lender})
    GROUP BY ${values})`;
}
