import type { DatabaseKind } from "../support/database.js";
import { largeText } from "./shop.js";

/** A way in which Debezium's records differ from the database. In its SQL, `@` is a table of its own. */
export interface Trap {
  /** Run before the connector's snapshot, and after it. */
  readonly before?: string;
  readonly after: string;
  /** Alluvium's table under Debezium's defaults, if that is not as under the advised settings. */
  readonly byDefault?: string;
  /** Under the advised settings, if that is not what the database prints. */
  readonly advised?: string;
  /** After an incremental snapshot, under the defaults and under the advised settings. */
  readonly snapshotted?: readonly [string, string];
}

const table = (columns: string) => `CREATE TABLE @ (id integer PRIMARY KEY, ${columns})`;

/** Row 1 comes from the snapshot, and row 2 from the log. */
const rows = (first: string, second = first) => `id=1 v=${first}; id=2 v=${second}`;

const holding = (type: string, value: string, prelude = "") => ({
  before: `${prelude} ${table(`v ${type}`)}; INSERT INTO @ VALUES (1, ${value})`,
  after: `${prelude} INSERT INTO @ VALUES (2, ${value})`,
});

const everywhere = {
  truncated: {
    before: `${table("v integer")}; INSERT INTO @ VALUES (1, 1)`,
    after: "TRUNCATE @; INSERT INTO @ VALUES (2, 1)",
    byDefault: rows("1"),
  },
  defaulted: { ...holding("integer DEFAULT 7", "NULL"), byDefault: rows("7") },
};

const cascading = {
  before: `CREATE TABLE @_parent (id integer PRIMARY KEY); INSERT INTO @_parent VALUES (1), (2);
    ${table("v integer, FOREIGN KEY (v) REFERENCES @_parent (id) ON DELETE CASCADE")}; INSERT INTO @ VALUES (1, 1), (2, 2)`,
  after: "DELETE FROM @_parent WHERE id = 1",
};

const generated = {
  before: `${table("v integer GENERATED ALWAYS AS (id * 2) STORED")}; INSERT INTO @ (id) VALUES (1)`,
  after: "INSERT INTO @ (id) VALUES (2)",
};

const FLOATS = [...Buffer.from(largeText(1), "base64")].map((byte, index) => (byte + 1) / (index + 7));

/** An update that leaves a large array as it is. */
export const toasted = (identity: string) => ({
  before: `${table("n integer, v float8[]")}; ALTER TABLE @ REPLICA IDENTITY ${identity};
    INSERT INTO @ VALUES (1, 1, '{${FLOATS}}')`,
  after: "UPDATE @ SET n = 2",
});

const partitioned = `${table("v integer")} PARTITION BY RANGE (id);
  CREATE TABLE @_low PARTITION OF @ FOR VALUES FROM (0) TO (10); INSERT INTO @ VALUES (1, 1)`;

const POSTGRES = {
  ...everywhere,
  cascading,
  partitioned: { before: partitioned, after: "INSERT INTO @ VALUES (2, 1)", byDefault: "id=1 v=1" },
  partition_truncated: { before: partitioned, after: "TRUNCATE @_low", advised: "id=1 v=1" },
  toasted_in_full: { ...toasted("FULL"), advised: `id=1 n=2 v=${FLOATS}` },
  months: { ...holding("interval", "'1 month'"), byDefault: rows("2629800000000"), advised: rows("P0Y1M0DT0H0M0S") },
  not_a_number: { ...holding("numeric", "'NaN'"), byDefault: rows("null"), advised: rows("NAN") },
  composite: {
    ...holding("pair", "'(1,2)'"),
    before: `CREATE TYPE pair AS (a integer, b integer); ${holding("pair", "'(1,2)'").before}`,
    byDefault: "id=1; id=2",
    advised: rows(btoa("(1,2)")),
  },
  zoned: { ...holding("timetz", "'10:00+02'"), advised: rows("08:00:00Z") },
  matrix: { ...holding("integer[][]", "'{{1,2},{3,4}}'"), advised: rows(",") },
  computed: { ...generated, advised: rows("2", "null") },
};

const [SIX_DIGITS, ALL_DIGITS] = [1.23457, 1.2345678].map((float) => `${Math.fround(float)}`);
const UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a00";

/** An update that the connector does not see. */
const unseen = (prelude: string, epilogue = "") => ({
  before: `${table("v json")}; INSERT INTO @ VALUES (1, '{"a": 1, "unchanged": "most of the document"}')`,
  after: `${prelude}; UPDATE @ SET v = json_set(v, '$.a', 2); ${epilogue}`,
  advised: 'id=1 v={"a": 1, "unchanged": "most of the document"}',
});

const BINLOGS = {
  ...everywhere,
  computed: generated,
  past_signed: { ...holding("bigint unsigned", "18446744073709551615"), byDefault: rows("-1") },
  first_year: { ...holding("date", "'0001-01-01'"), byDefault: rows("2001-01-01") },
  zero_date: { ...holding("date", "'0000-00-00'", "SET sql_mode = '';"), advised: rows("null") },
  required_zero_date: {
    ...holding("date NOT NULL", "'0000-00-00'", "SET sql_mode = '';"),
    advised: rows("1970-01-01"),
  },
  synonyms: {
    after: `${table("b boolean, r real")}; INSERT INTO @ VALUES (1, 2, 3.141592653589793)`,
    advised: `id=1 b=true r=${Math.fround(Math.PI)}`,
  },
  plain_names: { after: `${table("b tinyint, r double")}; INSERT INTO @ VALUES (1, 2, 3.141592653589793)` },
  partition_truncated: {
    before: `${table("v integer")} PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (10)); INSERT INTO @ VALUES (1, 1)`,
    after: "ALTER TABLE @ TRUNCATE PARTITION low",
    advised: "id=1 v=1",
  },
  as_statement: unseen("SET binlog_format = STATEMENT"),
  unlogged: unseen("SET sql_log_bin = 0"),
};

const MYSQL = {
  ...BINLOGS,
  cascading,
  floats: { ...holding("float", "1.2345678"), byDefault: rows(SIX_DIGITS, ALL_DIGITS), advised: rows(ALL_DIGITS) },
  spaced: { ...holding("json", `'{"a": 1}'`), advised: rows('{"a": 1}', '{"a":1}') },
  partial_json: unseen("SET binlog_row_value_options = PARTIAL_JSON"),
};

const MARIADB = {
  ...BINLOGS,
  cascading: { ...cascading, advised: rows("1", "2") },
  floats: {
    ...holding("float", "1.2345678"),
    advised: rows(SIX_DIGITS, ALL_DIGITS),
    snapshotted: [rows(SIX_DIGITS), rows(ALL_DIGITS)],
  },
  uuids: { ...holding("uuid", `'${UUID}'`), advised: rows(UUID, "00a0eebc-999c-0b4e-f8bb-6d6bb9bd380a") },
  mixed: unseen("SET binlog_format = MIXED"),
  compressed: unseen(
    "SET GLOBAL log_bin_compress = ON, GLOBAL log_bin_compress_min_len = 10",
    "SET GLOBAL log_bin_compress = DEFAULT, GLOBAL log_bin_compress_min_len = DEFAULT",
  ),
};

export const TRAPS: Record<DatabaseKind, Record<string, Trap>> = { postgres: POSTGRES, mysql: MYSQL, mariadb: MARIADB };

/** Advised only where a table has the type. */
export const SETTINGS_FOR_TYPES = {
  postgres: {
    "interval.handling.mode": "string",
    "decimal.handling.mode": "string",
    "include.unknown.datatypes": "true",
  },
};
