import type { Session } from "../../engine/session.js";
import { anySql, hasRows, selectList } from "../sql-parts.js";

/** The flag that says that a row has yet to take this column from its base. */
export function pendingName(column: string): string {
  return `pending_${column}`;
}

/**
 * Gives each pending column the value of the row's base, or of the base's base, and so on. Every round doubles the
 * distance covered, so a key with a thousand changes takes ten.
 *
 * `open` has `id`, `base`, and the value and pending flag of each column; `complete` has `id` and the values.
 * The result is like `open`. A column is still pending there only if it was in the row at the end of its chain.
 */
export async function followBases(
  session: Session,
  open: string,
  complete: string,
  values: readonly string[],
): Promise<string> {
  const flags = values.map(pendingName);
  const stillOpen = (rows: string): string =>
    `SELECT id, CASE WHEN ${anySql(flags)} THEN base END AS base, ${[...values, ...flags].join(", ")} FROM ${rows}`;
  const taken = selectList(
    values.flatMap((value) => {
      const flag = pendingName(value);
      return [
        [value, `CASE WHEN own.${flag} AND base.id IS NOT NULL THEN base.${value} ELSE own.${value} END`],
        [flag, `own.${flag} AND coalesce(base.${flag}, base.id IS NULL)`],
      ] as const;
    }),
  );
  let rows = await session.createTable(stillOpen(open));
  while (await hasRows(session, `${rows} WHERE base IS NOT NULL`)) {
    const bases = `(FROM ${rows} UNION ALL BY NAME SELECT id, ${values.join(", ")} FROM ${complete})`;
    rows = await session.createTable(
      stillOpen(
        `(SELECT own.id, base.base, ${taken} FROM ${rows} AS own LEFT JOIN ${bases} AS base ON base.id = own.base)`,
      ),
    );
  }
  return rows;
}
