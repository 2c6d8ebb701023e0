/** What the tables must hold, worked out from the topic alone. */

import { Model } from "../support/model.js";
import { type DatabaseChange, laneIdOf, sourceTimeOf, type Topic } from "./topic.js";

export type Mode = "upsert" | "history" | "append" | "sql";

/** For `sql` mode. A balance does not depend on order or cuts, and shows a record that counts twice or not at all. */
export const KEEP_BALANCES = `
  MERGE INTO target t
  USING (SELECT id, sum(CASE _cdc_op WHEN 'delete' THEN -n ELSE n END) AS n FROM batch
         WHERE _cdc_op <> 'truncate' GROUP BY id) s ON s.id = t.id
  WHEN MATCHED THEN UPDATE SET n = t.n + s.n
  WHEN NOT MATCHED THEN INSERT (id, n) VALUES (s.id, s.n)`;

const OPS = { c: "upsert", u: "upsert", d: "delete", t: "truncate" } as const;

/** The changes are applied in the database's order, whatever order they arrived in. */
export function expectedRows(topic: Topic, table: string, mode: Mode) {
  const changes = topic.partitions.flat().flatMap(({ change }) => (change?.table === table ? change : []));
  if (mode === "sql") return comparable(balancesOf(changes));
  const model = new Model({ mode });
  for (const { op, id, lsn, note } of changes.sort((left, right) => left.lsn - right.lsn)) {
    model.apply({ op: OPS[op], row: { id, n: lsn, note }, position: lsn, time: sourceTimeOf(lsn) });
  }
  return comparable(model.rows());
}

export function expectedLetters(topic: Topic) {
  const placesIn = (messages, partition) =>
    messages.filter(({ bad }) => bad).map(({ offset }) => `${laneIdOf(partition)}@${offset}`);
  return topic.partitions.flatMap(placesIn).sort();
}

/** Sorted lines, from the model's rows or a table's. */
export function comparable(rows: readonly Record<string, unknown>[]) {
  const timeOf = (value) => (typeof value === "string" ? Date.parse(`${value.slice(0, 19)}Z`) : value);
  return rows.map((row) => [row.id, row.n, row.note, timeOf(row.__START_AT), timeOf(row.__END_AT)].join(" ")).sort();
}

function balancesOf(changes: readonly DatabaseChange[]) {
  const balances = new Map<number, number>();
  for (const { op, id, lsn } of changes) {
    if (op !== "t") balances.set(id, (balances.get(id) ?? 0) + (op === "d" ? -lsn : lsn));
  }
  return [...balances].map(([id, n]) => ({ id, n }));
}
