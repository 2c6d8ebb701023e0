/** Signs that Debezium has sent something other than what the database holds. No record proves it, so none is bad. */
import type { Logger } from "../../model/logger.js";
import type { ChangeEvent } from "../adapters/format-adapter.js";
import { shown } from "../record-fault.js";
import { UNTYPED, type WireType } from "../schemas/wire-type.js";
import { EQUALS, MINUS, ZERO } from "../tape/ascii.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { bytesOf } from "../values/base64.js";
import { safeInteger } from "../values/digits.js";
import { fromVariableScale } from "../values/exact-number.js";
import type { Column } from "./column.js";

const SCHEMAS_ON =
  "Set value.converter.schemas.enable=true on the connector, or declare the column's type in table.columns.";

const WARNINGS = {
  default:
    "holds its default, and has never held null. Kafka Connect's converters send the default in place of NULL, " +
    "unless the connector has value.converter.replace.null.with.default=false, and the same setting on any " +
    "ExtractNewRecordState transform. Check that it has.",
  unsigned:
    "is BIGINT UNSIGNED at the source, and has arrived negative: the connector wraps values from 2^63 up. " +
    "Set bigint.unsigned.handling.mode=precise on it.",
  toast:
    "is null in an update that has no before image. For an array of this type, PostgreSQL's connector also sends " +
    "null for a large value that did not change, which is then lost. Set REPLICA IDENTITY FULL on the source table.",
  zeroDate:
    "is NOT NULL and holds 1970-01-01, which is also what MySQL's and MariaDB's connectors send for 0000-00-00. " +
    "Replace any such dates at the source, and forbid them with NO_ZERO_DATE in its sql_mode.",
  zero:
    "is zero or empty, in a Protobuf schema that cannot tell that from NULL. " +
    "Set value.converter.optional.for.nullables=true on the connector.",
  encoded: `has no schema, and is stored as it came, but looks like a decimal or bytes in base64. ${SCHEMAS_ON}`,
  counted: `has no schema, and is stored as a number, but looks like a date or time counted from 1970. ${SCHEMAS_ON}`,
} as const;

type Doubt = keyof typeof WARNINGS;

/** Looks at one value of a column. */
export type Watch = (tape: Tape, token: Token) => void;
type Test = (tape: Tape, token: Token) => boolean;

/** The element types for which Debezium has a placeholder. */
const HAS_PLACEHOLDER: ReadonlySet<string> = new Set(["string", "binary", "integer", "long", "date"]);
const TIME_NAME = /(?:^|_)(?:at|on|day|dob|born|ts)$|date$|time$|timestamp$|birthday$/;
const EPOCH = /^(?:0|1970-01-01(?:T00:00:00(?:\.0+)?)?Z?)$/;
const SEVEN = 0x37;
const LONGEST_DECIMAL_IN_BASE64 = 24;
/** Without a schema, so many values of a column are looked at in each batch. */
const SAMPLE = 16;

/** Warns of each doubt once. It logs for itself, since a doubt holds whether or not the batch is committed. */
export class ConnectorDoubts {
  /** What the record in hand has raised. */
  private readonly raised: (readonly [Doubt, Column, Tape])[] = [];

  constructor(
    private readonly logger: Logger,
    private readonly settled: Set<string>,
  ) {}

  watchesFor(column: Column, wire: WireType): Watch[] {
    const tests = Object.entries(this.testsFor(column, wire)) as [Doubt, Test | false][];
    let left = wire === UNTYPED && column.kind !== "array" ? SAMPLE : Number.POSITIVE_INFINITY;
    return tests.flatMap(([doubt, test]) => {
      if (!test || this.settled.has(doubt)) return [];
      return (tape: Tape, token: Token): void => {
        if (--left === 0) column.watches = [];
        if (test(tape, token)) this.raised.push([doubt, column, tape]);
      };
    });
  }

  /** To be called after each record: with its event, or with nothing if it was not added. */
  judge(event?: ChangeEvent): void {
    if (this.raised.length === 0) return;
    for (const [doubt, column, tape] of this.raised.splice(0)) {
      // The values in a delete may be made up.
      if (
        !event?.leavesRow ||
        event.isDocument ||
        this.settled.has(doubt) ||
        (doubt === "toast" && !mayOmitToast(event, tape))
      )
        continue;
      this.settled.add(doubt);
      this.logger.warn({}, `The column ${shown(column.name)} ${WARNINGS[doubt]}`);
    }
  }

  private testsFor(column: Column, wire: WireType): Partial<Record<Doubt, Test | false>> {
    const { type } = column;
    const toast = type.kind === "array" && !HAS_PLACEHOLDER.has(type.element.kind) && isNull;
    if (wire === UNTYPED) {
      if (column.declared) return { toast };
      const isCounted = type.kind === "long" && TIME_NAME.test(column.name.replace(/\B[A-Z]/g, "_$&").toLowerCase());
      return {
        toast,
        encoded: (type.kind === "string" || type.kind === "struct") && isEncoded,
        counted: isCounted && isTime,
      };
    }
    const { isOptional = true, default: json, sourceType = "", nullIsZero = false } = wire.notes ?? {};
    const sent = wire.type?.kind;
    return {
      toast,
      default: isOptional && json !== undefined && this.defaultTest(json),
      unsigned: sent === "long" && /^(BIGINT|INT8) UNSIGNED/.test(sourceType) && isNegative,
      zeroDate: !isOptional && (sent === "date" || sent === "timestamp" || sent === "timestamp_ntz") && isEpoch,
      zero: nullIsZero && isZero,
    };
  }

  /** One null in such a column shows that the converter keeps them. */
  private defaultTest(json: string): Test {
    const content = Buffer.from(json.startsWith('"') ? JSON.parse(json) : json);
    return (tape, token) => {
      const kind = tape.kind(token);
      if (kind === Kind.null) this.settled.add("default");
      if (kind <= Kind.true) return json === String(kind === Kind.true);
      if (kind === Kind.double)
        return Math.fround(tape.bytes.readDoubleLE(tape.start(token))) === Math.fround(Number(json));
      if (kind === Kind.bytes) return `"${tape.content(token).toString("base64")}"` === json;
      return tape.content(token).equals(content);
    };
  }
}

function mayOmitToast({ kind, before, mayHaveUnloggedColumns, isMarkedSnapshot }: ChangeEvent, tape: Tape): boolean {
  const mayBeUpdate = kind === "update" || (kind === "upsert" && !isMarkedSnapshot);
  return mayBeUpdate && mayHaveUnloggedColumns && !tape.isObject(before);
}

function isNull(tape: Tape, token: Token): boolean {
  return tape.isNull(token);
}

function isNegative(tape: Tape, token: Token): boolean {
  return tape.kind(token) === Kind.integer && tape.bytes[tape.start(token)] === MINUS;
}

function isZero(tape: Tape, token: Token): boolean {
  const [kind, start] = [tape.kind(token), tape.start(token)];
  if (kind === Kind.double) return tape.bytes.readDoubleLE(start) === 0;
  return kind === Kind.integer ? tape.bytes[start] === ZERO : kind !== Kind.true && tape.end(token) === start;
}

function isEpoch(tape: Tape, token: Token): boolean {
  const start = tape.start(token);
  // Nearly every value is told apart by its length or its decade, without making a string.
  const mayBe = tape.isText(token) ? tape.bytes[start + 2] === SEVEN : tape.end(token) - start === 1;
  return mayBe && !tape.isNull(token) && EPOCH.test(tape.text(token));
}

function isEncoded(tape: Tape, token: Token): boolean {
  if (tape.isObject(token)) return fromVariableScale(tape, token) !== undefined;
  const [start, end] = [tape.start(token), tape.end(token)];
  const isShort = tape.isText(token) && end > start && end - start <= LONGEST_DECIMAL_IN_BASE64;
  return isShort && tape.bytes[end - 1] === EQUALS && bytesOf(tape, token) !== undefined;
}

/** Days from 1973 to 2106, or milliseconds and finer units from 1973 on. */
function isTime(tape: Tape, token: Token): boolean {
  if (tape.kind(token) !== Kind.integer) return false;
  const count = safeInteger(tape.bytes, tape.start(token), tape.end(token));
  return (count > 1000 && count < 50_000) || !(count < 1e11);
}
