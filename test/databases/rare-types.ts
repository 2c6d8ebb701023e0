import type { DatabaseKind } from "../support/database.js";

/** Values as SQL, by their type. */
type Samples = Record<string, readonly string[]>;

const POSTGRES: Samples = {
  oid: ["4294967295"],
  "numeric(40,2)": ["1.5", "-12345678901234567890123456789012345678.01"],
  "numeric(30,0)": ["0", "-1"],
  "bit(1)": ["'1'", "'0'"],
  "bit(12)": ["'100000000011'", "'000000000001'"],
  varbit: ["'101'"],
  date: ["'0044-03-15 BC'", "'12345-01-01'"],
  "time(3)": ["'01:02:03.004'"],
  timetz: ["'01:02:03.5+05:30'", "'23:00-02'"],
  "timestamp(0)": ["'0001-01-01 00:00:00'"],
  "timestamptz(2)": ["'2030-06-01 00:00:00.5Z'", "'1850-01-01Z'"],
  interval: ["'1 year 2 mons -3 days 00:00:00.000001'", "'-00:00:01.5'"],
  point: ["'(1.5,-2)'"],
  xml: ["'<a>b</a>'"],
  cidr: ["'192.0.2.0/24'"],
  macaddr: ["'08:00:2b:01:02:03'"],
  tsrange: ["'[2030-01-01,2030-02-01)'"],
  numrange: ["'[1.50,2]'"],
  citext: ["'MiXed'"],
  hstore: [`'a=>1,"b c"=>NULL'`],
  positive: ["7"],
  "bigint[]": ["'{9007199254740993}'"],
  "boolean[]": ["'{t,NULL,f}'"],
  "float8[]": ["'{0.1,-1e300}'"],
  "numeric(6,2)[]": ["'{1.5,NULL}'"],
  "varchar(9)[]": [`ARRAY['a"b', 'NULL', '{', ' ', '\\']`],
  "text[]": ["ARRAY['a\u3000b', '10\u00a0kg', '\u00a0', 'NULL\u00a0']"],
  "uuid[]": ["'{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}'"],
  "date[]": ["'{2030-01-01}'"],
  "timestamp[]": [`'{"2030-01-01 00:00:00.25"}'`],
  "timestamptz[]": [`'{"2030-01-01 00:00:00.25Z"}'`],
  "jsonb[]": [`ARRAY['{"a": 1}'::jsonb]`],
};

const MYSQL: Samples = {
  "smallint unsigned": ["65535"],
  mediumint: ["-8388608"],
  "int(5) unsigned zerofill": ["42"],
  "decimal(30,0)": ["0", "-1"],
  "double(8,2)": ["1234.56"],
  "float(7,3)": ["12.345"],
  "bit(64)": ["1", "18446744073709551615"],
  time: ["'12:00:01'", "'-00:00:01'"],
  "datetime(3)": ["'0001-01-01 00:00:00.123'"],
  "timestamp NULL": ["'2037-01-01 00:00:01'"],
  "varbinary(4)": ["x'5c0a09'", "''"],
  longtext: ["'a\\tb\\r\\n\\\\N'", "'\\\\N'"],
  point: ["ST_GeomFromText('POINT(1.5 -2)')"],
  geometry: ["ST_GeomFromText('LINESTRING(0 0,1 1)')"],
};

const SAMPLES: Record<DatabaseKind, Samples> = {
  postgres: POSTGRES,
  mysql: MYSQL,
  mariadb: { ...MYSQL, uuid: ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"] },
};

const columnsOf = (kind: DatabaseKind) =>
  Object.keys(SAMPLES[kind]).map((type) => `of_${type.replace("[]", "s").replace(/\W+/g, "_").toLowerCase()} ${type}`);

/** The table `rare` has a column of each type that `samples` lacks. */
export function createRare(kind: DatabaseKind): string {
  const types =
    "CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE DOMAIN positive AS integer CHECK (VALUE > 0);";
  return `${kind === "postgres" ? types : ""} CREATE TABLE rare (id integer PRIMARY KEY, ${columnsOf(kind)})`;
}

/** Three rows from this id on, of which the last holds nulls. */
export function insertRare(kind: DatabaseKind, firstId: number): string {
  const row = (index: number) => Object.values(SAMPLES[kind]).map((values) => values[index] ?? "NULL");
  return `INSERT INTO rare VALUES ${[0, 1, 2].map((index) => `(${firstId + index}, ${row(index)})`)}`;
}
