import { describe, expect, it } from "vitest";
import {
  arrayOf,
  BINARY,
  BOOLEAN,
  BYTE,
  DATE,
  DOUBLE,
  decimal,
  FLOAT,
  INTEGER,
  LONG,
  mapOf,
  SHORT,
  STRING,
  structOf,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  typeName,
} from "../../src/model/data-type.js";
import { fieldsOf, stored } from "./decoding.js";

const named = (cases) => cases.map(([type, ...rest]) => [typeName(type), ...rest, type]);
const point = structOf(fieldsOf({ x: INTEGER }));

describe("a value in a declared column", () => {
  it.each(
    named([
      [BYTE, "-128", -128],
      [SHORT, "32767", 32767],
      [INTEGER, "-2147483648", -2147483648],
      [INTEGER, "2.0", 2],
      [INTEGER, "12e2", 1200],
      [INTEGER, "-0", 0],
      [LONG, "-4294967297", -4294967297],
      [LONG, "9007199254740993", 9007199254740993n],
      [LONG, "9223372036854775807", 2n ** 63n - 1n],
      [LONG, "-9223372036854775808", -(2n ** 63n)],
      [DOUBLE, "0.1", 0.1],
      [DOUBLE, "-0.0", -0],
      [DOUBLE, "0e0", 0],
      [DOUBLE, "0.30000000000000004", 0.30000000000000004],
      [DOUBLE, "4.9E-324", 5e-324],
      [DOUBLE, "1.7976931348623157E308", Number.MAX_VALUE],
      [DOUBLE, "2.82879384806159008E17", 2.82879384806159e17],
      [DOUBLE, "18014398509481984", 2 ** 54],
      [DOUBLE, "0.500000000000000000000000", 0.5],
      [DOUBLE, "0.1000000000000000055511", 0.1],
      [DOUBLE, '"NaN"', Number.NaN],
      [DOUBLE, '"-Infinity"', Number.NEGATIVE_INFINITY],
      [FLOAT, "3.14", Math.fround(3.14)],
      [FLOAT, "3.140000104904175", Math.fround(3.14)],
      [FLOAT, '"NaN"', Number.NaN],
      [decimal(4, 2), "99.99", "99.99"],
      [decimal(4, 2), "-0.5", "-0.50"],
      [decimal(4, 2), "1.500", "1.50"],
      [decimal(4, 2), "125e-2", "1.25"],
      [decimal(4, 2), '"12.5"', "12.50"],
      [decimal(6, 0), '"1234"', "1234"],
      [decimal(38, 10), "-1234567890123456789012345678.0123456789", "-1234567890123456789012345678.0123456789"],
      [decimal(38, 37), "1", `1.${"0".repeat(37)}`],
      [LONG, '"9223372036854775807"', 2n ** 63n - 1n],
      [INTEGER, '"-0012"', -12],
      [BYTE, "true", 1],
      [DOUBLE, '"1.5"', 1.5],
      [BOOLEAN, "false", false],
      [BOOLEAN, "1", true],
      [BOOLEAN, "0.0", false],
      [BOOLEAN, '"true"', true],
      [STRING, "12345678901234567890.10", "12345678901234567890.10"],
      [STRING, "false", "false"],
      [STRING, String.raw`{ "a": [1e400, null, {}], "A": "\u00e9\n" }`, String.raw`{"a":[1e400,null,{}],"A":"é\n"}`],
      [arrayOf(STRING), '[1,{"a":true},"x"]', ["1", '{"a":true}', "x"]],
      [arrayOf(point), String.raw`"[{\"x\":1},\"{\\\"x\\\":2}\",{\"x\":3}]"`, [{ x: 1 }, { x: 2 }, { x: 3 }]],
      [STRING, String.raw`"a\u0000\n\/\"\u00e9\u96ea\ud83e\uddca"`, 'a\0\n/"é雪🧊'],
      [STRING, '""', ""],
      [BINARY, '"/wAQ"', "ff0010"],
      [BINARY, String.raw`"\/w\u003d\u003d"`, "ff"],
      [DATE, '"2032-02-29"', "2032-02-29"],
      [DATE, '"0001-01-01"', "0001-01-01"],
      [DATE, '"2020-05-13 00:00:00"', "2020-05-13"],
      [TIMESTAMP, '"2030-03-17T19:46:40.000009+02:00"', "2030-03-17T17:46:40.000009"],
      [TIMESTAMP, '"2030-03-17 19:46-0130"', "2030-03-17T21:16:00.000000"],
      [TIMESTAMP, '"1969-12-31T23:59:59.9999999Z"', "1969-12-31T23:59:59.999999"],
      [TIMESTAMP, '"+20222-01-01T00:00:00.000001Z"', "+020222-01-01T00:00:00.000001"],
      [TIMESTAMP_NTZ, '"9999-12-31 23:59:59.999999"', "9999-12-31T23:59:59.999999"],
      [TIMESTAMP_NTZ, '"2020-05-13:15:40:06"', "2020-05-13T15:40:06.000000"],
      [arrayOf(BYTE), "[1,null,3]", [1, null, 3]],
      [arrayOf(point), '[{"X":1},null,{}]', [{ x: 1 }, null, {}]],
      [mapOf(STRING, INTEGER), '{"a":1,"A":null}', new Map(Object.entries({ a: 1, A: null }))],
      [mapOf(INTEGER, BOOLEAN), '{"7":true}', new Map([[7, true]])],
      [mapOf(INTEGER, BOOLEAN), "[[7,true]]", new Map([[7, true]])],
      [point, '{"x":1,"unknown":null}', { x: 1 }],
    ]),
  )("%s holds %s", async (_, text, expected, type) => {
    expect(await stored(type, text)).toEqual(expected);
  });

  it.each(
    named([
      [BYTE, "128"],
      [SHORT, "-32769"],
      [INTEGER, "2147483648"],
      [INTEGER, "1.7"],
      [INTEGER, '"12.5"'],
      [INTEGER, '"twelve"'],
      [INTEGER, '""'],
      [LONG, "9223372036854775808"],
      [LONG, "-9223372036854775809"],
      [LONG, "1e19"],
      [LONG, "1e999999999"],
      [LONG, "123456789012345678901234567890"],
      [DOUBLE, "9007199254740993"],
      [DOUBLE, "9007199254740993.0"],
      [DOUBLE, "12345678901234567.89"],
      [DOUBLE, "3.14159265358979323846"],
      [DOUBLE, "1e309"],
      [DOUBLE, "1e-400"],
      [DOUBLE, '"9007199254740993"'],
      [FLOAT, "16777217"],
      [FLOAT, "0.123456789"],
      [FLOAT, "1e39"],
      [decimal(4, 2), "100"],
      [decimal(4, 2), "1.005"],
      [decimal(9, 2), '"oops"'],
      [decimal(9, 2), '""'],
      [decimal(38, 0), `1${"0".repeat(38)}`],
      [BOOLEAN, "2"],
      [BOOLEAN, '"yes"'],
      [point, '"{"'],
      [point, String.raw`"\"{}\""`],
      [BINARY, '"not base64"'],
      [BINARY, '"/x=="'],
      [DATE, '"2031-02-29"'],
      [DATE, '"1900-02-29"'],
      [DATE, '"0000-00-00"'],
      [DATE, '"2031-02-01T10:00:00"'],
      [DATE, "21000"],
      [TIMESTAMP, "1900000000000"],
      [TIMESTAMP, '"2030-03-17T24:00:00Z"'],
      [TIMESTAMP, '"2030-03-17T10:00:00."'],
      [TIMESTAMP, '"2030-03-17T10:00:00 PST"'],
      [TIMESTAMP, '"999999-01-01"'],
      [TIMESTAMP_NTZ, '"2030-03-17T10:00:00+02:00"'],
      [arrayOf(BYTE), "[1,300]"],
      [arrayOf(BYTE), "1"],
      [mapOf(STRING, INTEGER), '{"a":1,"a":2}'],
      [mapOf(INTEGER, INTEGER), '{"1":1,"01":2}'],
      [mapOf(INTEGER, INTEGER), "[[null,1]]"],
      [point, '{"x":1,"y":2}'],
      [point, '{"x":1,"X":2}'],
    ]),
  )("%s refuses %s, and names the column", async (_, text, type) => {
    expect(await stored(type, text)).toEqual({ bad: expect.stringContaining('column "v') });
  });

  it.each(
    named([
      [STRING, "77"],
      [STRING, "{}"],
      [LONG, '"12"'],
      [BOOLEAN, "1"],
      [point, '"{}"'],
    ]),
  )("%s does not take %s unless it is declared", async (name, text, type) => {
    const { bad } = await stored(type, text, { columns: {}, table: { v: type } });
    expect(bad).toContain("table.columns");
    expect(bad).toContain(name);
  });

  it("keeps a private value out of the reason", async () => {
    expect((await stored(LONG, '"hunter2"')).bad).not.toContain("hunter2");
  });
});

describe("a Debezium value with a declared type and no schema", () => {
  const debezium = { format: "debezium-flat" };

  it.each(
    named([
      [decimal(5, 2), '"MDk="', "123.45"],
      [decimal(5, 2), '"z8c="', "-123.45"],
      [decimal(5, 2), '"AIA="', "1.28"],
      [decimal(5, 2), '"64.10"', "64.10"],
      [decimal(6, 2), '"1234"', "1234.00"],
      [decimal(5, 2), '{"scale":1,"value":"Dw=="}', "1.50"],
      [decimal(30, 0), '"AQAAAAAAAAAA"', "18446744073709551616"],
      [DATE, "-365", "1969-01-01"],
    ]),
  )("%s reads %s", async (_, text, expected, type) => {
    expect(await stored(type, text, debezium)).toEqual(expected);
  });

  it.each([
    ["base64", '"1234"', "-26588.24"],
    ["base64", '"12.5"', undefined],
    ["text", '"1234"', "1234.00"],
    ["text", '"MDk="', undefined],
  ])("under the encoding %s reads %s as %s", async (decimalEncoding, text, expected) => {
    for (const format of ["debezium-flat", "json"]) {
      const value = await stored(decimal(10, 2), text, { format, decimalEncoding });
      expect(value).toEqual(expected ?? { bad: expect.stringContaining("does not fit") });
    }
  });

  it.each(["Infinity", "-Infinity", "NaN", "NAN", String.raw`Infinit\u0079`])(
    "does not take %s for base64",
    async (word) => {
      expect((await stored(decimal(38, 2), `"${word}"`, debezium)).bad).toContain("does not fit");
    },
  );

  it("is bad where it has two readings", async () => {
    expect((await stored(decimal(10, 2), '"1234"', debezium)).bad).toContain("apply.decimalEncoding");
    expect((await stored(TIMESTAMP, "1900000000000", debezium)).bad).toContain("no unit");
  });
});
