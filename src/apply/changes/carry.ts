/** Brings values down the chains of partial changes: short ones as copies, and long ones as loans. */
import { columnName } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { addColumns, allSql, replaceColumns } from "../sql-parts.js";
import { followBases, pendingName } from "./follow-bases.js";
import { type FilledRows, groupsToLend, type Loan } from "./loans.js";

interface Chains {
  /** The changes, with `id`, `base` and the pending flags. */
  readonly open: string;
  /** `id` and the columns, for the bases that are not among the changes. */
  readonly complete: string;
  /** For each open `id`, the flags that stay pending, and under each lender's name the nearest row with a value to lend. */
  readonly followed: string;
}

/**
 * Fills each column, in the changes where its condition holds, from their `base` rows. `complete` has `id` and the
 * columns, for the bases that are not among `changes`. The result gains each column's pending flag.
 */
export async function carry(
  context: BatchContext,
  changes: string,
  complete: string,
  pending: ReadonlyMap<number, string>,
): Promise<FilledRows> {
  if (pending.size === 0) return { rows: changes, loans: [] };
  const { session } = context;
  const names = [...pending.keys()].map(columnName);
  const flags = [...pending].map(([column, condition]) => [pendingName(columnName(column)), condition] as const);
  const open = addColumns(changes, [["id", "change"], ...flags]);
  const groups = await groupsToLend(context, valuesIn([open, complete], names), [...pending.keys()]);
  const wanted = groups.map((columns) => ({ columns, lender: `lender${itemAt(columns, 0)}` }));
  const followed = await followWithIds(session, open, complete, names, wanted);

  const long = groups.flat().map(columnName);
  const copies = names.filter((name) => !long.includes(name)).map((name) => `followed.${name} AS ${name}`);
  // A change that gives one of several columns has the others filled in among the lenders, so it borrows from itself.
  const lenderIds = wanted.map(({ columns, lender }) =>
    columns.length > 1 ? lender : `nullif(${lender}, followed.id) AS ${lender}`,
  );
  const rows = await session.createTable(`
    SELECT own.* ${copies.length > 0 ? `REPLACE (${copies.join(", ")})` : ""}, ${[...names.map(pendingName), ...lenderIds].join(", ")}
    FROM ${changes} AS own JOIN ${followed} AS followed ON followed.id = own.change`);
  const loans: Loan[] = [];
  for (const loan of wanted) {
    const holders = await holdersOf(session, { open, complete, followed }, loan);
    const lenders = await session.createTable(`FROM ${holders} WHERE id IN (SELECT ${loan.lender} FROM ${rows})`);
    loans.push({ ...loan, lenders });
  }
  return { rows, loans };
}

function valuesIn(sources: readonly string[], names: readonly string[]): string {
  return `(${sources.map((source) => `SELECT id, ${names.join(", ")} FROM ${source}`).join(" UNION ALL ")})`;
}

/** Ids go down the chains in place of the long values, of which only the flags are followed. */
function followWithIds(
  session: Session,
  open: string,
  complete: string,
  names: readonly string[],
  loans: readonly Omit<Loan, "lenders">[],
): Promise<string> {
  const blanks = loans.flatMap(({ columns }) => columns.map((column) => [columnName(column), "false"] as const));
  const ids = loans.map(({ lender }) => [lender, "id"] as const);
  const withIds = (rows: string): string => addColumns(replaceColumns(rows, blanks), ids);
  const flags = loans.map(
    ({ columns, lender }) => [pendingName(lender), allSql(columns.map(columnName).map(pendingName))] as const,
  );
  const followed = [...names, ...loans.map(({ lender }) => lender)];
  return followBases(session, addColumns(withIds(open), flags), withIds(complete), followed);
}

/** The rows that can lend a loan's columns. A change that gives only some of them gets copies of the others. */
async function holdersOf(
  session: Session,
  { open, complete, followed }: Chains,
  { columns, lender }: Omit<Loan, "lenders">,
): Promise<string> {
  const names = columns.map(columnName);
  if (names.length === 1) return valuesIn([open, complete], names);
  const givers = `(SELECT own.* REPLACE (coalesce(earlier.${lender}, own.base) AS base)
    FROM ${open} AS own LEFT JOIN ${followed} AS earlier ON earlier.id = own.base
    WHERE own.id IN (SELECT id FROM ${followed} WHERE ${lender} = id))`;
  return valuesIn([await followBases(session, givers, complete, names), complete], names);
}
