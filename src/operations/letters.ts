/**
 * Dead letters as a replay sees them. A letter and its table cannot change in one commit. So the letter is first marked
 * with the random number of an attempt, and counts as replayed once its table holds that number as a `txn`.
 */

import type { Snapshot } from "../delta/snapshot.js";
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import type { CdcColumn } from "../model/cdc-columns.js";
import { type Lane, recordOf, type SourceRecord } from "../model/record.js";
import { amongSql, type DeadLetters } from "../pipeline/dead-letters/dead-letters.js";
import { LETTER_SCHEMA, letterColumn } from "../pipeline/dead-letters/stored-form.js";
import { txnVersion } from "../write/proposal.js";

export type Letter = SourceRecord & { readonly id: string };

interface LetterRow {
  readonly id: string;
  readonly lane: string;
  readonly position: bigint;
  readonly topic: string | null;
  readonly partition: number | null;
  readonly file: string | null;
  readonly key: Uint8Array | null;
  readonly value: Uint8Array | null;
  readonly reason: string;
}

const ID = letterColumn("id");
const ATTEMPTS = letterColumn("replay_attempts");
const REPLAYED_AT = letterColumn("replayed_at");

export const replayAppId = (pipeline: string): string => `_alluvium:replay:${pipeline}`;

export function lastAttempt(snapshot: Snapshot | undefined, pipeline: string): bigint {
  return txnVersion(snapshot, replayAppId(pipeline)) ?? -1n;
}

/** SQL that picks the letters that this table has not taken. */
export function waitingSql(snapshot: Snapshot | undefined, pipeline: string): string {
  return `${REPLAYED_AT} IS NULL AND NOT list_contains(${ATTEMPTS}, ${lastAttempt(snapshot, pipeline)})`;
}

/** A table's letters that are not known to be replayed, a few thousand at a time, each lane's in order. */
export async function* unconfirmedLetters(session: Session, store: DeadLetters): AsyncGenerator<Letter[]> {
  const { sql } = await store.scan(session, await store.table.refresh());
  const names = ["id", "lane", "position", "topic", "partition", "file", "key", "value", "reason"] as const;
  const pages = session.stream<LetterRow>(
    `SELECT ${names.map((name) => `${letterColumn(name)} AS "${name}"`).join(", ")} FROM (${sql})
     WHERE ${store.ownSql} AND ${REPLAYED_AT} IS NULL ORDER BY "lane", "position"`,
  );
  for await (const rows of pages) yield rows.map(letterOf);
}

export async function stillWaiting(store: DeadLetters, letters: readonly Letter[], waiting: string): Promise<Letter[]> {
  const rows = await store.select<{ id: string }>(
    `${ID} AS id`,
    `${amongSql(letters.map(({ id }) => id))} AND ${waiting}`,
  );
  const ids = new Set(rows.map(({ id }) => id));
  return letters.filter(({ id }) => ids.has(id));
}

/** Confirms the letters of an attempt that has landed, before the table forgets its number, and marks the next. */
export async function markLetters(
  store: DeadLetters,
  landed: bigint,
  next?: { readonly attempt: bigint; readonly letters: readonly Letter[] },
): Promise<void> {
  const isLanded = `${REPLAYED_AT} IS NULL AND list_contains(${ATTEMPTS}, ${landed})`;
  const isNext = amongSql(next?.letters.map(({ id }) => id) ?? []);
  const updates: Readonly<Record<string, string>> = {
    [REPLAYED_AT]: `CASE WHEN ${isLanded} THEN epoch_ms(${store.table.clock.now()}) ELSE ${REPLAYED_AT} END`,
    [ATTEMPTS]: `CASE WHEN ${isNext} THEN list_append(${ATTEMPTS}, ${next?.attempt ?? 0}) ELSE ${ATTEMPTS} END`,
  };
  const columns = LETTER_SCHEMA.map((_, index) => columnName(index)).map(
    (name) => `${updates[name] ?? name} AS ${name}`,
  );
  await store.change("REPLAY", (session, { sql, schema }) =>
    session.materialize({
      sql: `SELECT ${columns.join(", ")}, file, pos, true AS keep FROM (${sql}) WHERE ${isLanded} OR ${isNext}`,
      schema,
    }),
  );
}

/** What the record had at its source, and its letter does not keep. */
function lostBy({ topic, partition, file }: LetterRow): CdcColumn[] {
  if (topic === null) return file === null ? ["_cdc_timestamp", "_cdc_transaction"] : [];
  return [
    "_cdc_headers",
    "_cdc_timestamp",
    ...(partition === null ? (["_cdc_partition", "_cdc_offset"] as const) : []),
  ];
}

function letterOf(row: LetterRow): Letter {
  const { id, lane, position, topic, partition, file, key, value, reason } = row;
  const offset = Number(position);
  const placeOf: Lane["placeOf"] = () =>
    topic !== null && partition !== null
      ? { kind: "kafka", topic, partition, offset }
      : { kind: "file", file: file ?? lane, line: offset };
  const origin: Lane = {
    id: lane,
    placeOf,
    topicOf: () => topic ?? undefined,
    fingerprint: () => undefined,
    lost: lostBy(row),
  };
  // Its source could not read it, and with no content it would pass for a tombstone.
  const fault = !key && !value ? reason : undefined;
  return Object.assign(recordOf(origin, offset, key, value, fault), { id });
}
