import { type DataType, decimal, type PrimitiveKind } from "../../model/data-type.js";
import { assumedWire, decimalWire, labelledWire, scalarWire, type WireType } from "./wire-type.js";

/** Signed, then unsigned. */
const INTEGERS: ReadonlyMap<string, readonly [PrimitiveKind, PrimitiveKind | DataType]> = new Map([
  ["tinyint", ["byte", "short"]],
  ["smallint", ["short", "integer"]],
  ["mediumint", ["integer", "integer"]],
  ["int", ["integer", "long"]],
  ["integer", ["integer", "long"]],
  ["bigint", ["long", decimal(20, 0)]],
  ["year", ["integer", "integer"]],
]);

/** The type of a column that MySQL spells as, say, `int(11) unsigned`. What has no better type is text. */
export function parseMysqlType(spelling: string): WireType {
  const [, name = "", size, scale] =
    /^\s*([a-z]*)\s*(?:\((\d{1,3})(?:,\s*(\d{1,3}))?\))?/.exec(spelling.toLowerCase()) ?? [];
  const integers = INTEGERS.get(name);
  if (integers) return scalarWire(integers[/unsigned|zerofill/i.test(spelling) ? 1 : 0]);
  if (/blob$|binary$/.test(name)) return scalarWire("binary", "latin1");
  switch (name) {
    case "decimal":
    case "numeric":
      // Without its size the type says nothing of the scale, and text keeps every digit.
      return size === undefined ? assumedWire("string") : textDecimal(Number(size), Number(scale ?? 0));
    case "float":
      return scalarWire("float");
    case "double":
    case "real":
      return scalarWire("double");
    case "enum":
    case "set":
      return labelledWire(name, labelsIn(spelling));
    case "date":
      return scalarWire("date");
    // A TIMESTAMP is printed in the producer's zone, which the message does not name.
    case "datetime":
    case "timestamp":
      return scalarWire("timestamp_ntz");
    default:
      return scalarWire("string");
  }
}

const LABEL = /'((?:[^'\\]|''|\\.)*)'/gs;
const ESCAPES: Readonly<Record<string, string>> = { "0": "\0", n: "\n", r: "\r", t: "\t" };

function labelsIn(spelling: string): string[] {
  const unescaped = (_: string, letter = "'"): string => ESCAPES[letter] ?? letter;
  return [...spelling.matchAll(LABEL)].map(([, label = ""]) => label.replace(/''|\\(.)/gs, unescaped));
}

function textDecimal(precision: number, scale: number): WireType {
  return scalarWire(decimalWire(precision, scale).type ?? "string");
}
