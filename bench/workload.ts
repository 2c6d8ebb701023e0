/** The benchmark's data, as SQL. A row is a function of its key number `k` and its `version`, so any state is known. */

export interface Workload {
  /** In the table before the first event. */
  readonly rows: number;
  readonly events: number;
  /** Nine in ten changes fall on the newest hundredth of the keys. */
  readonly skewed?: boolean;
  /** In place of one integer that counts up. */
  readonly key?: "uuid" | "snowflake" | "composite";
  /** Updates of a third of the keys leave `email` out, as PostgreSQL does a large value. These keys are never deleted. */
  readonly placeholders?: boolean;
  /** Adds a column `day` with so many values. */
  readonly days?: number;
  readonly columns?: number;
  /** Every event reads one new row, as in a first snapshot. */
  readonly snapshot?: boolean;
}

export type ColumnType = "BIGINT" | "DOUBLE" | "BOOLEAN" | "STRING";

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly sql: string;
}

export const EPOCH_MS = 1_750_000_000_000;
export const FIRST_LSN = 24_000_000_000;
/** `_cdc_position` for a Postgres LSN of 1. */
export const SNAPSHOT_POSITION = "A1";

/** Holds for the rows that an event wrote. */
export const CHANGED = `updated_at > ${EPOCH_MS}`;

/** Milliseconds in the high bits, here a hundred for each key, and 22 bits of machine and counter. */
const SNOWFLAKE = "(((400000000000 + k * 100) << 22) + (hash(k) % 4194304)::BIGINT)";

const chance = (salt: number, outcomes: number): string => `(hash(k, version, ${salt}) % ${outcomes})::BIGINT`;
const oneOf = (salt: number, words: readonly string[]): string =>
  `['${words.join("','")}'][1 + ${chance(salt, words.length)}]`;

export function keysOf({ key }: Workload): string[] {
  return key === "composite" ? ["customer_id", "id"] : ["id"];
}

export function columnsOf({ key, days, columns = 11 }: Workload): Column[] {
  const usual: Column[] = [
    key === "uuid"
      ? { name: "id", type: "STRING", sql: "md5(k::VARCHAR)::UUID::VARCHAR" }
      : { name: "id", type: "BIGINT", sql: key === "snowflake" ? SNOWFLAKE : "k" },
    { name: "customer_id", type: "BIGINT", sql: "(hash(k) % 1000000)::BIGINT" },
    { name: "status", type: "STRING", sql: oneOf(1, ["placed", "paid", "packed", "shipped", "returned"]) },
    { name: "amount", type: "DOUBLE", sql: `${chance(2, 400_000)} / 4` },
    { name: "quantity", type: "BIGINT", sql: `1 + ${chance(3, 20)}` },
    { name: "gift", type: "BOOLEAN", sql: `${chance(4, 10)} = 0` },
    { name: "city", type: "STRING", sql: oneOf(5, ["Lisbon", "Osaka", "Tromso", "Nairobi", "Quito", "Adelaide"]) },
    { name: "email", type: "STRING", sql: "'customer' || (hash(k) % 1000000) || '@example.com'" },
    { name: "tracking", type: "STRING", sql: "lower(hex(hash(k, version)))" },
    { name: "created_at", type: "BIGINT", sql: `${EPOCH_MS} - 1000000000 + k` },
    { name: "updated_at", type: "BIGINT", sql: `${EPOCH_MS} + version` },
  ];
  const more = Array.from({ length: columns - usual.length }, (_, index): Column => {
    const value = chance(10 + index, 1000);
    return index % 2
      ? { name: `n${index}`, type: "BIGINT", sql: value }
      : { name: `s${index}`, type: "STRING", sql: `'v' || ${value}` };
  });
  return [...usual, ...more, ...(days ? [{ name: "day", type: "BIGINT", sql: `k % ${days}` } as const] : [])];
}

/** One row an event: its `version` (from 1), `op` and `k`. */
function changesSql({ rows, events, skewed, snapshot, placeholders }: Workload, from = 0): string {
  const numbers = `SELECT range + 1 AS version, hash(range, 'op') % 10 AS tenth FROM range(${from}, ${events})`;
  if (snapshot) return `SELECT version, 'r' AS op, ${rows} + version AS k FROM (${numbers})`;
  const anyKey = `(hash(version, 'key') % ${rows})::BIGINT`;
  const key = skewed
    ? `CASE WHEN hash(version, 'hot') % 10 > 0 THEN ${rows - 1} - ${anyKey} // 100 ELSE ${anyKey} END`
    : anyKey;
  const isDelete = placeholders ? `tenth = 0 AND ${key} % 3 > 0` : "tenth = 0";
  return `SELECT version, CASE WHEN ${isDelete} THEN 'd' WHEN tenth < 3 THEN 'c' ELSE 'u' END AS op,
            CASE WHEN tenth IN (1, 2) THEN ${rows} + version ELSE ${key} END AS k FROM (${numbers})`;
}

const selected = (workload: Workload): string =>
  columnsOf(workload)
    .map(({ name, sql }) => `${sql} AS ${name}`)
    .join(", ");

export function baseRowsSql(workload: Workload): string {
  return `SELECT ${selected(workload)} FROM (SELECT range AS k, 0::BIGINT AS version FROM range(${workload.rows}))`;
}

/** Debezium's envelopes for the events from number `from` on. `table` is SQL for the source table's name. */
export function eventsSql(workload: Workload, from = 0, table = "'orders'"): string {
  return envelopesSql(workload, changesSql(workload, from), table);
}

/** The rows before the first event, as a snapshot sends them. */
export function snapshotSql(workload: Workload): string {
  return envelopesSql(
    workload,
    `SELECT 0::BIGINT AS version, 'r' AS op, range AS k FROM range(${workload.rows})`,
    "'orders'",
  );
}

function envelopesSql(workload: Workload, changes: string, table: string): string {
  const columns = columnsOf(workload);
  const sent = ({ name, sql }: Column): string =>
    workload.placeholders && name === "email"
      ? `CASE WHEN op = 'u' AND k % 3 = 0 THEN '__debezium_unavailable_value' ELSE ${sql} END`
      : sql;
  const row = `{${columns.map((column) => `${column.name}: ${sent(column)}`).join(", ")}}`;
  const keyOnly = `{${columns.map(({ name, sql }) => `${name}: ${keysOf(workload).includes(name) ? sql : "NULL"}`).join(", ")}}`;
  return `SELECT CASE WHEN op = 'd' THEN ${keyOnly} END AS before, CASE WHEN op <> 'd' THEN ${row} END AS after,
      {version: '3.3.1.Final', connector: 'postgresql', name: 'shop', ts_ms: ${EPOCH_MS} + version,
       snapshot: (op = 'r')::VARCHAR, db: 'shop', schema: 'public', "table": ${table}, txId: 1000 + version // 4,
       lsn: ${FIRST_LSN} + CASE WHEN op = 'r' THEN 0 ELSE version * 64 END, xmin: NULL::BIGINT} AS source,
      op, ${EPOCH_MS} + version + 40 AS ts_ms
    FROM (${changes})`;
}

/** The table after every event, worked out without reading any of them. */
export function finalRowsSql(workload: Workload): string {
  const latest = `SELECT k, max(version) AS version, arg_max(op, version) AS op FROM (${changesSql(workload)}) GROUP BY k`;
  return `WITH latest AS MATERIALIZED (${latest})
    SELECT ${selected(workload)} FROM (
      SELECT k, version FROM latest WHERE op <> 'd'
      UNION ALL SELECT range, 0 FROM range(${workload.rows}) WHERE range NOT IN (SELECT k FROM latest))`;
}

/** Counts the rows of `t` and sums a hash of all their values, in SQL that DuckDB and delta-rs both take. */
export function digestSql(workload: Workload, where = "true"): string {
  const texts = columnsOf(workload).map(
    ({ name, type }) => `CAST(${type === "DOUBLE" ? `CAST(${name} * 4 AS BIGINT)` : name} AS VARCHAR)`,
  );
  return `SELECT count(*) AS row_count,
      CAST(sum(ascii(h) + 128 * ascii(substr(h, 2, 1)) + 16384 * ascii(substr(h, 3, 1))) AS BIGINT) AS digest
    FROM (SELECT md5(concat_ws('|', ${texts.join(", ")})) AS h FROM t WHERE ${where}) AS hashed`;
}
