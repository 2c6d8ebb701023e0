import type { Schema } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Properties, Protocol } from "./actions.js";
import { CONSTRAINT_PREFIX, defaultExpression, generationExpression, INVARIANTS } from "./column-rules.js";
import { mappingModeOf, type TableDefinition } from "./definition.js";
import { isIdentityColumn } from "./identity.js";
import { FEATURE_SWITCHES, flagOf, wholeNumberOf } from "./properties.js";
import { FEATURE_PREFIX } from "./property-check.js";
import { firstProtocol, NAMED_WRITER_VERSION, supports, withFeatures, withVersions } from "./protocol.js";
import { allFields, typesWithin } from "./schema.js";

const MIN_READER_VERSION = "delta.minReaderVersion";
const MIN_WRITER_VERSION = "delta.minWriterVersion";

/** These properties are requests for a protocol. They are never stored. */
export function isProtocolRequest(key: string): boolean {
  return key.startsWith(FEATURE_PREFIX) || key === MIN_READER_VERSION || key === MIN_WRITER_VERSION;
}

function neededFeatures(schema: Schema, properties: Properties, clustered: boolean): string[] {
  const fields = allFields(schema);
  const keys = Object.keys(properties);
  const kinds = new Set([...typesWithin({ kind: "struct", fields: schema })].map(({ kind }) => kind));
  const uses = {
    invariants: fields.some((field) => !field.nullable || INVARIANTS in field.metadata),
    checkConstraints: keys.some((key) => key.startsWith(CONSTRAINT_PREFIX)),
    generatedColumns: schema.some((field) => generationExpression(field) !== undefined),
    identityColumns: schema.some(isIdentityColumn),
    columnMapping: mappingModeOf(properties) !== "none",
    timestampNtz: kinds.has("timestamp_ntz"),
    variantType: kinds.has("variant"),
    v2Checkpoint: properties["delta.checkpointPolicy"] === "v2",
    clustering: clustered,
  };
  const features = [
    ...Object.entries(FEATURE_SWITCHES).flatMap(([feature, key]) => (flagOf(properties, key) ? [feature] : [])),
    ...Object.entries(uses).flatMap(([feature, used]) => (used ? [feature] : [])),
    ...keys.filter((key) => key.startsWith(FEATURE_PREFIX)).map((key) => key.slice(FEATURE_PREFIX.length)),
  ];
  return features.includes("rowTracking") || features.includes("clustering")
    ? [...features, "domainMetadata"]
    : features;
}

function startingProtocol(current: Protocol | undefined, properties: Properties): Protocol | undefined {
  const readerVersion = wholeNumberOf(properties, MIN_READER_VERSION);
  const writerVersion = wholeNumberOf(properties, MIN_WRITER_VERSION);
  if (readerVersion === undefined && writerVersion === undefined) return current;
  const floor = { minReaderVersion: 1, minWriterVersion: writerVersion === NAMED_WRITER_VERSION ? 1 : 2 };
  return withVersions(current ?? floor, readerVersion ?? 1, writerVersion ?? 1);
}

/** The least protocol that keeps what the table has, and covers what it uses and what its properties ask for. */
export function neededProtocol(
  current: TableDefinition | undefined,
  schema: Schema,
  properties: Properties,
  clustered: boolean,
): Protocol {
  // What another writer left unlisted stays so, unless files or names would be misread without it.
  const unlisted = current ? neededFeatures(current.schema, current.properties, false) : [];
  const features = neededFeatures(schema, properties, clustered).filter(
    (feature) =>
      !unlisted.includes(feature) ||
      feature === "columnMapping" ||
      feature === "timestampNtz" ||
      FEATURE_PREFIX + feature in properties,
  );
  const start = startingProtocol(current?.protocol, properties);
  const protocol = start ? withFeatures(start, features) : firstProtocol(features);
  const defaulted = schema.find((field) => defaultExpression(field) !== undefined);
  if (defaulted && !supports(protocol, "allowColumnDefaults")) {
    throw new AlluviumError("data", `the default of ${defaulted.name} needs the table feature allowColumnDefaults`, {
      errorClass: "WRONG_COLUMN_DEFAULTS_FOR_DELTA_FEATURE_NOT_ENABLED",
      hint: "Set the table property 'delta.feature.allowColumnDefaults' = 'supported'.",
    });
  }
  return protocol;
}
