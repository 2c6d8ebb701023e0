import { describe, expect, test } from "vitest";
import type { Protocol } from "../../src/delta/actions.js";
import { fieldId, physicalName } from "../../src/delta/column-mapping.js";
import { checkConstraints } from "../../src/delta/column-rules.js";
import { definitionActions, definitionOf, type TableDefinition } from "../../src/delta/definition.js";
import { assertReadable, assertWritable } from "../../src/delta/features.js";
import { deletedFileRetentionMs, isEnabled } from "../../src/delta/properties.js";
import {
  type NewTable,
  newDefinition,
  redefine,
  replaceDefinition,
  restoreDefinition,
} from "../../src/delta/redefine.js";
import { parseSchema, printSchema } from "../../src/delta/schema.js";
import { canWiden, widensAutomatically } from "../../src/delta/type-widening.js";
import {
  arrayOf,
  BYTE,
  DATE,
  DOUBLE,
  decimal,
  type Field,
  FLOAT,
  field,
  INTEGER,
  LONG,
  mapOf,
  STRING,
  structOf,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  VOID,
} from "../../src/model/data-type.js";
import { DAY_MS, SCHEMA } from "./tables.js";

const NO_VECTORS = { "delta.enableDeletionVectors": "false" };
const MAPPED = { "delta.columnMapping.mode": "name" };

const define = (table: Partial<NewTable> = {}) => newDefinition({ schema: SCHEMA, ...table });
const withMetadata = (metadata: Field["metadata"]) => [...SCHEMA, { ...field("extra", LONG), metadata }];
const failsWith = (errorClass: string) => expect.objectContaining({ errorClass });

/** As another engine left it. */
function foreign(protocol: Protocol, schema: readonly Field[] = SCHEMA, configuration = {}) {
  return definitionOf(protocol, { ...define().metadata, schemaString: printSchema(schema), configuration });
}

function named(...writerFeatures: string[]): Protocol {
  return { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: [], writerFeatures };
}

describe("the protocol", () => {
  test("a new table has deletion vectors and nothing else, or the plain protocol without them", () => {
    expect(define().protocol).toEqual({ ...named("deletionVectors"), readerFeatures: ["deletionVectors"] });
    expect(define({ properties: NO_VECTORS }).protocol).toEqual({ minReaderVersion: 1, minWriterVersion: 2 });
    expect(define({ properties: { ...NO_VECTORS, ...MAPPED } }).protocol).toEqual({
      minReaderVersion: 2,
      minWriterVersion: 7,
      writerFeatures: ["columnMapping"],
    });
  });

  test.each<[string[], Partial<NewTable>]>([
    [["invariants"], { schema: [field("s", structOf([{ ...field("a", LONG), nullable: false }]))] }],
    [["timestampNtz"], { schema: [field("times", arrayOf(TIMESTAMP_NTZ))] }],
    [["generatedColumns"], { schema: withMetadata({ "delta.generationExpression": "id + 1" }) }],
    [["checkConstraints"], { properties: { "delta.constraints.positive": "id > 0" } }],
    [["changeDataFeed"], { properties: { "DELTA.enablechangedatafeed": "TRUE" } }],
    [["rowTracking", "domainMetadata"], { properties: { "delta.enableRowTracking": "true" } }],
    [["clustering", "domainMetadata"], { clusterBy: [["ID"]] }],
    [["v2Checkpoint"], { properties: { "delta.checkpointPolicy": "v2" } }],
    [["columnMapping"], { schema: [field("a b", LONG)], mapNamesIfNeeded: true }],
    [[], { properties: { "delta.appendOnly": "false" }, mapNamesIfNeeded: true }],
  ])("%j is listed where it is used", (features, table) => {
    expect(new Set(define(table).protocol.writerFeatures)).toEqual(new Set(["deletionVectors", ...features]));
  });

  test("a request for a feature or a version is met and not stored", () => {
    const requested = define({ properties: { "delta.feature.typeWidening": "supported" } });
    expect(requested.protocol.readerFeatures).toEqual(["deletionVectors", "typeWidening"]);
    expect(requested.properties).toEqual({ "delta.enableDeletionVectors": "true" });
    const legacy = define({
      properties: { ...NO_VECTORS, "delta.minReaderVersion": "2", "delta.minWriterVersion": "5" },
    });
    expect([legacy.protocol, legacy.properties]).toEqual([{ minReaderVersion: 2, minWriterVersion: 5 }, NO_VECTORS]);
  });

  test("a legacy table stays one where it can, and else lists all that its version implied", () => {
    const legacy = foreign({ minReaderVersion: 1, minWriterVersion: 3 });
    expect(redefine(legacy, { properties: MAPPED }).protocol).toEqual({ minReaderVersion: 2, minWriterVersion: 5 });
    expect(redefine(legacy, { schema: [...SCHEMA, field("at", TIMESTAMP_NTZ)] }).protocol).toEqual({
      ...named("appendOnly", "invariants", "checkConstraints", "timestampNtz"),
      readerFeatures: ["timestampNtz"],
    });
    expect(replaceDefinition(legacy, { schema: [field("other", DATE)] })).toMatchObject({
      protocol: legacy.protocol,
      metadata: { id: legacy.metadata.id },
    });
  });

  test("a new column changes no more than it needs, in a table that bends Spark's rules", () => {
    const schema = [{ ...field("a b", LONG), nullable: false }];
    const table = foreign(named(), schema, { "delta.enableDeletionVectors": "true" });
    const grown = redefine(table, { schema: [...schema, field("c", LONG)], mapNamesIfNeeded: true });
    expect([grown.protocol, grown.properties]).toEqual([table.protocol, table.properties]);
  });

  test("a property does nothing without its feature", () => {
    const table = foreign({ minReaderVersion: 1, minWriterVersion: 2 }, SCHEMA, {
      "delta.enableDeletionVectors": "true",
    });
    expect(isEnabled(table, "deletionVectors")).toBe(false);
  });

  test("a change of nothing is no action", () => {
    const table = define({ properties: MAPPED, clusterBy: [["id"]] });
    expect(redefine(table, { schema: SCHEMA, properties: table.properties })).toBe(table);
    expect(definitionActions(table, redefine(table, { clusterBy: [] })).map(Object.keys)).toEqual([["domainMetadata"]]);
  });
});

describe("refusals", () => {
  test.each<[string, TableDefinition]>([
    ["icebergCompatV2", foreign(named("icebergCompatV2"))],
    ["writer version 8", foreign({ minReaderVersion: 1, minWriterVersion: 8 })],
    ["identityColumns", foreign(named(), withMetadata({ "delta.identity.start": 1 }))],
  ])("a table with %s is read but not written", (name, table) => {
    assertReadable(table, "t");
    expect(() => assertWritable(table, "t")).toThrow(
      expect.objectContaining({ kind: "unsupported", reason: expect.stringContaining(name) }),
    );
  });

  test.each<[string, TableDefinition]>([
    ["catalogManaged", foreign({ ...named("catalogManaged"), readerFeatures: ["catalogManaged"] })],
    ["reader version 4", foreign({ minReaderVersion: 4, minWriterVersion: 7 })],
    [
      "from string to long",
      foreign(named(), withMetadata({ "delta.typeChanges": [{ fromType: "string", toType: "long" }] })),
    ],
  ])("a table with %s is not read", (name, table) => {
    expect(() => assertReadable(table, "t")).toThrow(name);
  });

  test("a feature that is listed but unused is no obstacle", () => {
    expect(() => assertWritable(foreign({ minReaderVersion: 2, minWriterVersion: 6 }), "t")).not.toThrow();
  });

  test.each<[string, Partial<NewTable>]>([
    ["DELTA_DUPLICATE_COLUMNS_FOUND", { schema: [field("s", structOf([field("a", LONG), field("A", LONG)]))] }],
    ["DELTA_INVALID_CHARACTERS_IN_COLUMN_NAMES", { schema: [field("a b", LONG)] }],
    ["DELTA_UNSUPPORTED_DATA_TYPES", { schema: [field("nothing", VOID)] }],
    ["DELTA_PARTITION_COLUMN_NOT_FOUND", { partitionBy: ["day"] }],
    ["DELTA_CANNOT_USE_ALL_COLUMNS_FOR_PARTITION", { partitionBy: ["id", "name"] }],
    ["DELTA_INVALID_PARTITION_COLUMN_TYPE", { schema: [...SCHEMA, field("a", arrayOf(LONG))], partitionBy: ["a"] }],
    ["DELTA_COLUMN_NOT_FOUND_IN_SCHEMA", { clusterBy: [["day"]] }],
    [
      "DELTA_TABLE_ALREADY_CONTAINS_CDC_COLUMNS",
      { schema: [field("_change_type", STRING)], properties: { "delta.enableChangeDataFeed": "true" } },
    ],
    ["WRONG_COLUMN_DEFAULTS_FOR_DELTA_FEATURE_NOT_ENABLED", { schema: withMetadata({ CURRENT_DEFAULT: "1" }) }],
    ["DELTA_UNSUPPORTED_FEATURES_IN_CONFIG", { properties: { "delta.feature.catalogManaged": "supported" } }],
    ["DELTA_UNSUPPORTED_FEATURES_IN_CONFIG", { properties: { "delta.enableIcebergCompatV2": "true" } }],
    ["DELTA_CANNOT_MODIFY_TABLE_PROPERTY", { properties: { "delta.columnMapping.maxColumnId": "0" } }],
  ])("%s", (errorClass, table) => {
    expect(() => define(table)).toThrow(failsWith(errorClass));
  });

  test("a misspelt property or a bad value is never ignored", () => {
    expect(() => define({ properties: { "delta.apendOnly": "true" } })).toThrow("Did you mean delta.appendOnly?");
    expect(() => define({ properties: { "delta.appendOnly": "yes" } })).toThrow("must be true or false");
    expect(() => define({ properties: { "delta.logRetentionDuration": "interval 1 month" } })).toThrow(
      "weeks or smaller",
    );
    const key = "delta.deletedFileRetentionDuration";
    expect(deletedFileRetentionMs(define({ properties: { [key]: "INTERVAL 1 week 12 hours" } }))).toBe(7.5 * DAY_MS);
    expect(() => deletedFileRetentionMs(foreign(named(), SCHEMA, { [key]: "for ever" }))).toThrow(key);
  });
});

describe("column mapping", () => {
  const mappingOf = (table: TableDefinition) =>
    table.schema.map((column) => [fieldId(table, column), physicalName(table, column)]);

  test("switched on later, old columns keep their names in files and new ones get fresh names", () => {
    const table = redefine(define(), { schema: [...SCHEMA, field("a b", LONG)], mapNamesIfNeeded: true });
    expect(mappingOf(table)).toEqual([
      [1, "id"],
      [2, "name"],
      [3, expect.stringMatching(/^col-/)],
    ]);
    expect(table.properties["delta.columnMapping.maxColumnId"]).toBe("3");
  });

  test("a rename carries partitioning, clustering and the statistics list along", () => {
    const renamed = (table: TableDefinition) =>
      redefine(table, { schema: [table.schema[0], { ...table.schema[1], name: "known as" }, field("name", DATE)] });
    const partitioned = define({ properties: MAPPED, partitionBy: ["NAME"] });
    expect(renamed(partitioned).partitionColumns).toEqual(["known as"]);
    expect(mappingOf(renamed(partitioned))).toEqual([...mappingOf(partitioned), [3, expect.any(String)]]);
    const clustered = renamed(
      define({ properties: { ...MAPPED, "delta.dataSkippingStatsColumns": "id, name" }, clusterBy: [["name"]] }),
    );
    expect([clustered.clusterBy, clustered.properties["delta.dataSkippingStatsColumns"]]).toEqual([
      [["known as"]],
      "id,`known as`",
    ]);
    expect(() => redefine(partitioned, { schema: [SCHEMA[0], field("other", LONG)] })).toThrow(
      failsWith("DELTA_UNSUPPORTED_DROP_PARTITION_COLUMN"),
    );
  });

  test("an id is never given twice: not after a drop, a restore, or to a column from another table", () => {
    const first = define({ properties: MAPPED });
    const stranger = { ...define({ properties: MAPPED }).schema[1], name: "stranger" };
    const grown = redefine(first, { schema: [...first.schema, stranger] });
    expect(mappingOf(grown)[2]).not.toContain(physicalName(grown, stranger));
    const dropped = redefine(restoreDefinition(grown, first), { schema: [SCHEMA[0]] });
    expect(mappingOf(redefine(dropped, { schema: SCHEMA })).map(([id]) => id)).toEqual([1, 4]);
  });

  test("without it nothing is dropped, and it cannot be switched off or to ids", () => {
    expect(() => redefine(define(), { schema: [SCHEMA[0]] })).toThrow(failsWith("DELTA_UNSUPPORTED_DROP_COLUMN"));
    const modeChange = failsWith("DELTA_UNSUPPORTED_COLUMN_MAPPING_MODE_CHANGE");
    expect(() => redefine(define(), { properties: { "delta.columnMapping.mode": "id" } })).toThrow(modeChange);
    expect(() => redefine(define({ properties: MAPPED }), { unsetProperties: Object.keys(MAPPED) })).toThrow(
      modeChange,
    );
  });
});

describe("type widening", () => {
  test.each([
    [BYTE, LONG, true, true],
    [LONG, INTEGER, false, false],
    [INTEGER, DOUBLE, true, false],
    [LONG, DOUBLE, false, false],
    [FLOAT, DOUBLE, true, true],
    [DATE, TIMESTAMP_NTZ, true, true],
    [DATE, TIMESTAMP, false, false],
    [BYTE, decimal(11, 2), false, false],
    [INTEGER, decimal(12, 2), true, false],
    [LONG, decimal(19, 0), false, false],
    [decimal(5, 2), decimal(6, 3), true, true],
    [decimal(5, 2), decimal(5, 3), false, false],
  ])("%j to %j", (from, to, allowed, automatic) => {
    expect([canWiden(from, to), widensAutomatically(from, to)]).toEqual([allowed, automatic]);
  });

  test("it needs the property, and is recorded on the nearest field", () => {
    const table = define({ schema: [field("m", arrayOf(mapOf(STRING, BYTE)))] });
    const wider = (value: typeof LONG) => ({ schema: [field("m", arrayOf(mapOf(STRING, value)))] });
    expect(() => redefine(table, wider(INTEGER))).toThrow("delta.enableTypeWidening");
    const once = redefine(table, { ...wider(INTEGER), properties: { "delta.enableTypeWidening": "true" } });
    expect(redefine(once, wider(LONG)).schema[0].metadata["delta.typeChanges"]).toEqual([
      { fromType: "byte", toType: "integer", fieldPath: "element.value" },
      { fromType: "integer", toType: "long", fieldPath: "element.value" },
    ]);
  });
});

test("field metadata keeps 64-bit numbers", () => {
  const text =
    '{"type":"struct","fields":[{"name":"a","type":"long","nullable":true,"metadata":{"mark":9223372036854775807}}]}';
  expect(printSchema(parseSchema(text))).toBe(text);
});

test("column invariants count as constraints", () => {
  const schema = withMetadata({ "delta.invariants": '{"expression":{"expression":"extra > 3"}}' });
  const table = foreign(named(), schema, { "delta.constraints.positive": "id > 0" });
  expect(checkConstraints(table).map(({ sql }) => sql)).toEqual(["id > 0", "extra > 3"]);
});
