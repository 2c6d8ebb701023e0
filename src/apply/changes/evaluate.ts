import { quoteText } from "../../engine/sql-text.js";
import { type AlluviumError, hasKind, itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { NO_FAULT } from "./row-sql.js";

/** Finding a change on which an expression fails costs a few statements, so the rest wait for the next round. */
const MAX_FAILURES_A_ROUND = 250;

type TrySql = (sql: string) => Promise<AlluviumError | undefined>;

export interface Evaluation {
  /** Holds no change that failed, and perhaps none after the last of them. */
  readonly table: string;
  /** `change` and `fault`. */
  readonly failures: string;
  readonly failed: boolean;
}

/**
 * Stores what `derive` makes of some changes. One failing expression fails the whole statement, so the changes at
 * fault are then found by halving.
 */
export async function evaluate(
  context: BatchContext,
  source: string,
  count: number,
  derive: (source: string) => string,
): Promise<Evaluation> {
  const { session } = context;
  const table = session.uniqueName();
  const only = (where: string): string => `(SELECT * FROM ${source} WHERE ${where})`;
  const store = (rows: string): Promise<number> => session.run(`CREATE OR REPLACE TEMP TABLE ${table} AS FROM ${rows}`);
  const failureOf: TrySql = (rows) =>
    store(rows).then(
      () => undefined,
      (error: unknown) => (hasKind(error, "data") ? error : Promise.reject(error)),
    );
  const none = `SELECT NULL::INTEGER AS change, ${NO_FAULT} AS fault WHERE false`;
  if (!(await failureOf(derive(source)))) return { table, failures: `(${none})`, failed: false };

  const failures = new Map<number, string>();
  const search = async (from: number, to: number): Promise<void> => {
    if (failures.size >= MAX_FAILURES_A_ROUND) return;
    const some = only(`change >= ${from} AND change < ${to}`);
    const error = await failureOf(derive(some));
    if (!error) return;
    if (to - from === 1) {
      failures.set(from, await explain(context, error, (sql) => failureOf(`(SELECT ${sql} AS tried FROM ${some})`)));
      return;
    }
    const middle = (from + to) >>> 1;
    await search(from, middle);
    await search(middle, to);
  };
  await search(0, count);

  const failed = [...failures.keys()];
  const end = failed.length < MAX_FAILURES_A_ROUND ? count : itemAt(failed, failed.length - 1);
  await store(derive(only(`change < ${end} AND change NOT IN (${[-1, ...failed].join(", ")})`)));
  const values = [...failures].map(([change, fault]) => `(${change}, ${fault})`);
  return { table, failures: `(${none} UNION ALL VALUES ${values.join(", ")})`, failed: true };
}

/** Tries the settings' expressions one by one, to name the one that failed. */
async function explain({ layout }: BatchContext, error: AlluviumError, attempt: TrySql): Promise<string> {
  const suspects = [
    ...Object.values(layout.conditions),
    ...layout.sources.flatMap((source, column) => {
      if (source.kind !== "formula") return [];
      const { setting, storedAs } = source.formula;
      return [{ setting, sql: storedAs(itemAt(layout.definition.schema, column).type) }];
    }),
  ];
  const fault = (culprit: string, hint: string): string =>
    `{reason: ${quoteText(`${culprit} failed: ${error.message}`)}, hint: ${quoteText(hint)}}`;
  for (const { setting, sql } of suspects) {
    if ((await attempt(sql))?.message === error.message) {
      return fault(setting, "Mend the record, or have the expression allow for such a value, as TRY_CAST does.");
    }
  }
  return fault("a generated column, a constraint or the sequence", "Mend the record, or change the expression.");
}
