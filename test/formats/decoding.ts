import { deserialize, serialize } from "node:v8";
import { createDecoder } from "../../src/formats/decoder.js";
import { ABSENT, ByteBlock, packedRecord } from "../../src/model/byte-block.js";
import { Op } from "../../src/model/change-batch.js";
import { type Field, field, typeName } from "../../src/model/data-type.js";
import { silentLogger } from "../../src/model/logger.js";
import { recordsOf as handlesOf, type Lane, type SourceRecord } from "../../src/model/record.js";

export const EMPTY_SHAPE = { columns: [], inferred: [], keys: [] };
export const PLACEHOLDER = "__debezium_unavailable_value";
const OPS = Object.keys(Op);

const lane: Lane = {
  id: "test",
  placeOf: (record) => ({ kind: "file", file: "test", line: record.offset + 1 }),
  topicOf: () => undefined,
  fingerprint: () => undefined,
  readHeaders: (bytes) => deserialize(bytes),
};

class Keyed {
  constructor(
    readonly key,
    readonly value,
    readonly headers,
    readonly found,
  ) {}
}

/** `found` is what a source tells of a record: `isLone` and `timestampMs`. */
export const keyed = (key, value, headers?, found = {}) => new Keyed(key, value, headers, found);

/** A string or a buffer is taken as it is, `null` is a null key or value, and anything else becomes JSON. */
const bytesOf = (part) =>
  part === null || Buffer.isBuffer(part) ? part : Buffer.from(typeof part === "string" ? part : JSON.stringify(part));

/** The records share one buffer with nothing between them, so that a read past a record's end shows. */
export function recordsOf(inputs): SourceRecord[] {
  const parts = inputs
    .map((input) => (input instanceof Keyed ? input : keyed(null, input)))
    .map(({ key, value, headers }) => [bytesOf(key), bytesOf(value), headers && serialize(headers)]);
  const bytes = Buffer.concat(parts.flat().filter(Boolean));
  let at = 0;
  const found = parts.map(([key, value, headers], offset) => {
    const record = packedRecord(offset, bytes, at, key?.length ?? ABSENT, value?.length ?? ABSENT, {}, headers?.length);
    at = record.end;
    return { ...record, ...inputs[offset]?.found };
  });
  return handlesOf(new ByteBlock(lane, found));
}

export const fieldsOf = (types): Field[] => Object.entries(types).map(([name, type]) => field(name, type));

/** Takes `format`, `columns`, `schemaEvolution`, `schemaRegistry`, `ignored`, `logger`, `reader`, and `apply`'s settings. */
export function decoderFor(settings = {}) {
  const { format = "json", columns = {}, schemaEvolution = true, schemaRegistry, ignored = [], ...rest } = settings;
  const { logger = silentLogger, reader, ...apply } = rest;
  return createDecoder({
    format,
    schemaRegistry,
    reader,
    table: { path: "t", columns: fieldsOf(columns), partitionBy: [], schemaEvolution, properties: {} },
    apply: {
      mode: "upsert",
      keys: ["id"],
      sequenceBy: format === "debezium" ? "source" : "arrival",
      rememberDeletesMs: 0,
      exceptColumns: [],
      softDelete: false,
      ignoreNullUpdates: false,
      trackHistoryExcept: [],
      unavailablePlaceholder: PLACEHOLDER,
      ...apply,
      set: new Map(Object.entries(apply.set ?? {})),
      rename: new Map(Object.entries(apply.rename ?? {})),
    },
    ignoredColumns: (name) => ignored.includes(name.toLowerCase()),
    logger,
  });
}

/** Decodes in one call, from the columns in `table` or a whole `shape`, and gives the result as plain values. */
export async function decode(inputs, { table, shape, stopAtRejection = false, skip, ...settings } = {}) {
  const from = shape ?? { ...EMPTY_SHAPE, columns: fieldsOf(table ?? {}) };
  return plain(await decoderFor(settings).decode(recordsOf(inputs), from, { stopAtRejection, skip }));
}

/** What decoding logs, as opposed to the warnings that come with a batch. */
export async function logged(inputs, settings = {}) {
  const messages: string[] = [];
  await decode(inputs, { ...settings, logger: { ...silentLogger, warn: (_, message) => messages.push(message) } });
  return messages;
}

export function plain(decoded) {
  const { shape, rows: table } = decoded.batch;
  const column = (name) => table.getChild(name)?.data[0];
  const changes = Array.from({ length: table.numRows }, (_, index) => {
    const own = (name, kind) => valueAt({ kind }, column(name), index);
    const values = shape.columns.map(({ name, type }, at) => [name, valueAt(type, column(`c${at}`), index)]);
    const unchanged = decoded.batch.hasUnchanged ? [...(table.getChild("unchanged").get(index) ?? [])] : [];
    return {
      record: own("record", "integer"),
      op: OPS[own("op", "byte")],
      row: withoutNulls(values),
      unchanged: unchanged.map((at) => shape.columns[at].name),
      position: own("position", "string"),
      time: own("source_time", "timestamp"),
      snapshot: own("snapshot", "boolean"),
    };
  });
  return {
    ...decoded,
    shape,
    changes,
    rows: changes.map((change) => change.row),
    ops: changes.map((change) => change.op),
    types: Object.fromEntries(shape.columns.map(({ name, type }) => [name, typeName(type)])),
    bad: decoded.rejections.map((rejection) => rejection.record),
    reasons: decoded.rejections.map(({ reason, hint }) => `${reason}. ${hint ?? ""}`),
  };
}

const withoutNulls = (entries) => Object.fromEntries(entries.filter(([, value]) => value !== null));

/** Reads Arrow's buffers directly, since its own getters round timestamps. Null fields are left out. */
function valueAt(type, data, index) {
  if (!data.getValid(index)) return null;
  const [start, end] = data.valueOffsets?.subarray(index, index + 2) ?? [];
  const each = (read) => Array.from({ length: end - start }, (_, at) => read(start + at));
  switch (type.kind) {
    case "boolean":
      return (data.values[index >> 3] & (1 << (index & 7))) !== 0;
    case "long":
      return Number.isSafeInteger(Number(data.values[index])) ? Number(data.values[index]) : data.values[index];
    case "string":
      return Buffer.from(data.values.subarray(start, end)).toString();
    case "binary":
      return Buffer.from(data.values.subarray(start, end)).toString("hex");
    case "date":
      return new Date(data.values[index] * 86_400_000).toISOString().split("T")[0];
    case "timestamp":
    case "timestamp_ntz":
      return timestampText(data.values[index]);
    case "decimal":
      return decimalText(data.values.subarray(index * 4, index * 4 + 4), type.scale);
    case "array":
      return each((at) => valueAt(type.element, data.children[0], at));
    case "map": {
      const [keys, values] = data.children[0].children;
      return new Map(each((at) => [valueAt(type.key, keys, at), valueAt(type.value, values, at)]));
    }
    case "struct":
      return withoutNulls(
        type.fields.map((member, at) => [member.name, valueAt(member.type, data.children[at], index)]),
      );
    default:
      return data.values[index];
  }
}

function timestampText(micros) {
  const rest = ((micros % 1000n) + 1000n) % 1000n;
  return new Date(Number((micros - rest) / 1000n)).toISOString().replace("Z", String(rest).padStart(3, "0"));
}

function decimalText(words, scale) {
  const unscaled = BigInt.asIntN(
    128,
    words.reduceRight((sum, word) => (sum << 32n) | BigInt(word), 0n),
  );
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  return `${unscaled < 0n ? "-" : ""}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`;
}

/** One value, as JSON text, into a column of this type: what is stored, or `{ bad: reason }`. */
export async function stored(type, text, settings = {}) {
  const result = await decode([`{"id":1,"v":${text}}`], { columns: { v: type }, ...settings });
  return result.bad.length > 0 ? { bad: result.reasons[0] } : (result.rows[0].v ?? null);
}

/** A Debezium envelope from PostgreSQL. */
export const change = (op, before, after, source = {}) => ({
  before,
  after,
  source: { connector: "postgresql", lsn: 1, ...source },
  op,
});

/** A Connect struct schema from field name to node, or to just its type. */
export const connectStruct = (fields) => ({
  type: "struct",
  fields: Object.entries(fields).map(([name, node]) => ({
    ...(typeof node === "string" ? { type: node } : node),
    field: name,
  })),
});

/** A row with its schema. The row is JSON text, so that it can hold any number. */
export const wrapped = (fields, row) => `{"schema":${JSON.stringify(connectStruct(fields))},"payload":${row}}`;
