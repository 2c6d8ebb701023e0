import type { DatabaseKind } from "../support/database.js";

export interface Column {
  readonly type: string;
  /** As SQL. */
  readonly values: readonly string[];
  /** SQL that has the database spell the column `$` as `readWithDeltaRs` does. */
  readonly shown?: string;
  /** Applied to the text of both sides, where one value has several spellings. */
  readonly parse?: (text: string) => unknown;
}

const withoutZeroFraction = (sql: string) => `replace(${sql}, '.000000', '')`;
const postgresTime = withoutZeroFraction(`to_char($, 'YYYY-MM-DD"T"HH24:MI:SS.US')`);
const postgresMicros = "(extract(epoch FROM $) * 1000000)::bigint";
const mysqlTime = withoutZeroFraction("date_format($, '%Y-%m-%dT%H:%i:%s.%f')");
const mysqlBytes = "to_base64($)";

const POSTGRES: Record<string, Column> = {
  small: { type: "smallint", values: ["-32768", "7"] },
  whole: { type: "integer", values: ["2147483647", "0"] },
  big: { type: "bigint", values: ["-9223372036854775807", "9007199254740993"] },
  price: { type: "numeric(12,3)", values: ["999999999.999", "-0.001", "0"] },
  // Debezium drops the trailing zeros of a number that has no fixed scale.
  exact: { type: "numeric", values: ["12345678901234567890123456789012345678901.5", "-1.50"], shown: "trim_scale($)" },
  cash: { type: "money", values: ["-1234.56", "0"], shown: "$::numeric" },
  single: { type: "real", values: ["0.1", "1.2345678", "-3.4e38"], shown: "$::float8", parse: Number },
  precise: { type: "double precision", values: ["0.1", "1e-300", "'NaN'", "'-Infinity'"], parse: Number },
  flag: { type: "boolean", values: ["true", "false"], shown: "$::text" },
  note: { type: "text", values: ["''", `E'it''s "quoted"\\n\\\\ 雪🧊'`] },
  code: { type: "varchar(10)", values: ["' pad '", "'null'"] },
  padded: { type: "char(3)", values: ["'a'", "'abc'"] },
  token: { type: "uuid", values: ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"] },
  details: { type: "jsonb", values: [`'{"a": [1, 2.50, null]}'`, "'7'"] },
  verbatim: { type: "json", values: [`'{"b" : 1,  "a": 2}'`, "'null'"] },
  raw: { type: "bytea", values: ["'\\x00ff10'", "''"], shown: "encode($, 'base64')" },
  day: { type: "date", values: ["'1969-12-31'", "'2032-02-29'", "'9999-12-31'"] },
  clock: { type: "time", values: ["'23:59:59.999999'", "'00:00'"], shown: postgresMicros },
  wall: { type: "timestamp", values: ["'1901-01-01 00:00:00.000001'", "'2040-06-01 12:00'"], shown: postgresTime },
  coarse: { type: "timestamp(3)", values: ["'1969-12-31 23:59:59.999'"], shown: postgresTime },
  moment: { type: "timestamptz", values: ["'2030-01-01 00:00:00.123456+05:30'", "'1960-01-01Z'"], shown: postgresTime },
  span: { type: "interval", values: ["'1 day 02:03:04.5'"], shown: postgresMicros },
  numbers: { type: "integer[]", values: ["'{1,NULL,3}'", "'{}'"], shown: "to_json($)", parse: JSON.parse },
  tags: { type: "text[]", values: [`'{"a,b",""}'`], shown: "to_json($)", parse: JSON.parse },
  mood: { type: "mood", values: ["'calm'", "'cross'"] },
  address: { type: "inet", values: ["'192.0.2.0/24'"] },
  period: { type: "int4range", values: ["'[1,5)'", "'empty'"] },
};

const MYSQL: Record<string, Column> = {
  tiny: { type: "tinyint", values: ["-128", "127"] },
  octet: { type: "tinyint unsigned", values: ["255", "0"] },
  small: { type: "smallint", values: ["-32768", "7"] },
  medium: { type: "mediumint unsigned", values: ["16777215", "1"] },
  whole: { type: "int", values: ["-2147483648", "0"] },
  tally: { type: "int unsigned", values: ["4294967295", "1"] },
  big: { type: "bigint", values: ["-9223372036854775808", "9007199254740993"] },
  huge: { type: "bigint unsigned", values: ["18446744073709551615", "0"] },
  price: { type: "decimal(12,3)", values: ["999999999.999", "-0.001", "0"] },
  exact: { type: "decimal(50,4)", values: ["12345678901234567890123456789012345678901.5", "-1.5"] },
  single: { type: "float", values: ["0.1", "-3.4e38"], shown: "cast($ AS double)", parse: Number },
  precise: { type: "double", values: ["0.1", "1e-300", "1.7976931348623157e308"], parse: Number },
  flag: { type: "boolean", values: ["true", "false"] },
  toggle: { type: "bit(1)", values: ["1", "0"], shown: "elt($ + 1, 'false', 'true')" },
  // Debezium sends the lowest byte first.
  mask: { type: "bit(12)", values: ["b'100000000011'"], shown: "to_base64(reverse(cast($ AS binary)))" },
  note: { type: "text", values: ["''", `'it''s "quoted"\\n\\\\ 雪🧊'`] },
  code: { type: "varchar(10)", values: ["' pad '", "'null'"] },
  western: { type: "varchar(10) CHARACTER SET latin1", values: ["'größe €'"] },
  padded: { type: "char(3)", values: ["'a'", "'abc'"] },
  details: { type: "json", values: [`'{"a": [1, 2.5, null, "雪"]}'`, "'7'"], parse: JSON.parse },
  token: { type: "binary(4)", values: ["x'00ff1020'", "x'01'"], shown: mysqlBytes },
  raw: { type: "blob", values: ["x'00ff10'", "''"], shown: mysqlBytes },
  day: { type: "date", values: ["'1969-12-31'", "'2032-02-29'", "'9999-12-31'"] },
  clock: {
    type: "time(6)",
    values: ["'23:59:59.999999'", "'-838:59:59'", "'00:00'"],
    shown: "cast(time_to_sec($) DIV 1 * 1000000 + microsecond($) AS signed)",
  },
  wall: { type: "datetime(6)", values: ["'1901-01-01 00:00:00.000001'", "'2040-06-01 12:00'"], shown: mysqlTime },
  coarse: { type: "datetime", values: ["'1969-12-31 23:59:59'"], shown: mysqlTime },
  moment: { type: "timestamp(6) NULL", values: ["'2030-01-01 00:00:00.123456'", "'1970-01-02'"], shown: mysqlTime },
  vintage: { type: "year", values: ["1901", "2155"] },
  mood: { type: "enum('calm', 'cross')", values: ["'calm'", "'cross'"] },
  tags: { type: "set('a', 'b', 'c')", values: ["'a,c'", "''"] },
};

/** A column of each common type, with values at its edges. */
export const COLUMNS: Record<DatabaseKind, Record<string, Column>> = {
  postgres: POSTGRES,
  // MariaDB's first snapshot would round this value.
  mysql: { ...MYSQL, single: { ...MYSQL.single, values: [...MYSQL.single.values, "1.2345678"] } },
  mariadb: MYSQL,
};

/** Makes the table `samples`, which has a key `id`, any other columns that are given, and then all of these. */
export function createSamples(kind: DatabaseKind, ...others: string[]): string {
  const columns = Object.entries(COLUMNS[kind]).map(([name, { type }]) => `${name} ${type}`);
  const types = kind === "postgres" ? "CREATE TYPE mood AS ENUM ('calm', 'cross');" : "";
  return `${types} CREATE TABLE samples (${["id integer PRIMARY KEY", ...others, ...columns]})`;
}
