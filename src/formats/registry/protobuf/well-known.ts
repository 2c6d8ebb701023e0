/** The types that serializers import without registering them, and the columns that they become. */
import { decimal } from "../../../model/data-type.js";
import { decimalParameter, MAX_SCALE } from "../../schemas/schema-node.js";
import { decimalWire, scalarWire, timeOfDayWire, UNTYPED, type WireType } from "../../schemas/wire-type.js";
import { Span } from "../../tape/span.js";
import { Kind } from "../../tape/tape.js";
import { exactText, fromTwosComplement, MAX_NUMBER_LENGTH } from "../../values/exact-number.js";
import { type FieldDeclaration, type ProtoFile, parseProtoFile } from "./files.js";
import { invalidProtobuf, type MessageConversion, type MessageStep } from "./steps.js";

const WRAPPERS = ["Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes"];

const enumOf = (name: string, symbols: string): string =>
  `enum ${name} { ${symbols.split(/\s+/).reduce((text, symbol, number) => `${text} ${symbol} = ${number};`, "")} }`;

export const WELL_KNOWN_FILES: readonly ProtoFile[] = [
  `package google.protobuf;
  ${WRAPPERS.map((type) => `message ${type}Value { ${type.toLowerCase()} value = 1; }`).join("\n")}
  message Any { string type_url = 1; bytes value = 2; }
  message Duration { int64 seconds = 1; int32 nanos = 2; }
  message Empty {}
  message FieldMask { repeated string paths = 1; }
  message ListValue { repeated Value values = 1; }
  message Struct { map<string, Value> fields = 1; }
  message Timestamp { int64 seconds = 1; int32 nanos = 2; }
  message Value {
    oneof kind {
      NullValue null_value = 1; double number_value = 2; string string_value = 3; bool bool_value = 4;
      Struct struct_value = 5; ListValue list_value = 6;
    }
  }
  ${enumOf("NullValue", "NULL_VALUE")}`,

  `package google.type;
  message Color { float red = 1; float green = 2; float blue = 3; google.protobuf.FloatValue alpha = 4; }
  message Date { int32 year = 1; int32 month = 2; int32 day = 3; }
  message DateTime {
    int32 year = 1; int32 month = 2; int32 day = 3; int32 hours = 4; int32 minutes = 5; int32 seconds = 6;
    int32 nanos = 7; oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }
  }
  message Decimal { string value = 1; }
  message Expr { string expression = 1; string title = 2; string description = 3; string location = 4; }
  message Fraction { int64 numerator = 1; int64 denominator = 2; }
  message Interval { google.protobuf.Timestamp start_time = 1; google.protobuf.Timestamp end_time = 2; }
  message LatLng { double latitude = 1; double longitude = 2; }
  message LocalizedText { string text = 1; string language_code = 2; }
  message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }
  message PhoneNumber {
    oneof kind { string e164_number = 1; ShortCode short_code = 2; } string extension = 3;
    message ShortCode { string region_code = 1; string number = 2; }
  }
  message PostalAddress {
    int32 revision = 1; string region_code = 2; string language_code = 3; string postal_code = 4;
    string sorting_code = 5; string administrative_area = 6; string locality = 7; string sublocality = 8;
    repeated string address_lines = 9; repeated string recipients = 10; string organization = 11;
  }
  message Quaternion { double x = 1; double y = 2; double z = 3; double w = 4; }
  message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }
  message TimeZone { string id = 1; string version = 2; }
  ${enumOf("CalendarPeriod", "CALENDAR_PERIOD_UNSPECIFIED DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR")}
  ${enumOf("DayOfWeek", "DAY_OF_WEEK_UNSPECIFIED MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY")}
  ${enumOf("Month", "MONTH_UNSPECIFIED JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER")}`,

  `package confluent.type;
  message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }
  message Variant { bytes metadata = 1; bytes value = 2; }`,
].map((text) => parseProtoFile(`syntax = "proto3"; ${text}`));

/** A message that stands for something other than a struct of its fields. */
export interface Meaning {
  readonly shape: MessageStep["shape"];
  /** Its type in a field. Without this it has that of what it wraps. */
  wire?(field: FieldDeclaration | undefined): WireType;
}

function converted(kind: number, wire: WireType, text: MessageConversion["text"]): Meaning {
  return { shape: { kind, text }, wire: () => wire };
}

const BILLION = 1_000_000_000n;
const digits = (part: bigint, count: number): string => String(part).padStart(count, "0");

function microsOf(seconds: bigint, nanos: bigint): string {
  if (nanos < 0n || nanos >= BILLION) throw invalidProtobuf("a time's nanos are not within a second");
  return String(seconds * 1_000_000n + nanos / 1000n);
}

const decimalText: MessageConversion["text"] = (integer, bytes) => {
  const [value, scale] = [bytes(0), Number(integer(2))];
  if (Math.abs(scale) > MAX_SCALE || value.length > MAX_NUMBER_LENGTH) throw invalidProtobuf("a decimal is too long");
  const { unscaled = 0n } = fromTwosComplement(new Span().point(value, 0, value.length), scale) ?? {};
  return exactText({ unscaled, scale });
};

/** Each value carries its own scale, and only Confluent's converter also puts it in the schema. */
function decimalType({ parameters = {} }: Partial<FieldDeclaration> = {}): WireType {
  const scale = decimalParameter(parameters.scale, "scale");
  if (scale === undefined) return scalarWire("string", "variable-decimal");
  return decimalWire(decimalParameter(parameters.precision, "precision"), scale);
}

export const MEANINGS: ReadonlyMap<string, Meaning> = new Map<string, Meaning>([
  ...WRAPPERS.map((type) => [`google.protobuf.${type}Value`, { shape: "wrapper" }] as const),
  ["google.protobuf.Struct", { shape: "wrapper", wire: () => UNTYPED }],
  ["google.protobuf.ListValue", { shape: "wrapper", wire: () => UNTYPED }],
  ["google.protobuf.Value", { shape: "choice", wire: () => UNTYPED }],
  // Delta has no struct without fields, and that it is there is all that it says.
  ["google.protobuf.Empty", converted(Kind.true, scalarWire("boolean"), () => "")],
  [
    "google.protobuf.Timestamp",
    converted(Kind.integer, scalarWire("timestamp", "micros"), (part) => microsOf(part(0), part(1))),
  ],
  [
    "google.protobuf.Duration",
    converted(Kind.number, scalarWire(decimal(21, 9), "variable-decimal"), (part) =>
      exactText({ unscaled: part(0) * BILLION + part(1), scale: 9 }),
    ),
  ],
  [
    "google.type.Date",
    // A year of 0 means none, which ISO 8601 spells so.
    converted(Kind.string, scalarWire("date"), (part) =>
      [part(0) === 0n ? "-" : digits(part(0), 4), digits(part(1), 2), digits(part(2), 2)].join("-"),
    ),
  ],
  [
    "google.type.TimeOfDay",
    converted(Kind.integer, timeOfDayWire("micros"), (part) =>
      microsOf(part(0) * 3600n + part(1) * 60n + part(2), part(3)),
    ),
  ],
  ["google.type.Decimal", { shape: "wrapper" }],
  ["confluent.type.Decimal", { shape: { kind: Kind.number, text: decimalText }, wire: decimalType }],
]);
