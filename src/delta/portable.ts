/** A portable table never gets a reader feature. The mark is in the table, so that statements keep to it too. */
import { type DataType, type Schema, TIMESTAMP } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Properties, Protocol } from "./actions.js";
import type { TableDefinition } from "./definition.js";
import { FEATURE_SWITCHES, flagOf, PORTABLE } from "./properties.js";
import { supports } from "./protocol.js";
import { gainedReaderFeatures, withItsCost } from "./readers.js";
import { mapTypes } from "./schema.js";

export const PORTABLE_PROPERTIES: Properties = { [PORTABLE]: "true" };

/** A table that becomes portable loses these, so that it stops masking rows and widening columns in place. */
export const UNPORTABLE_SWITCHES: readonly string[] = [FEATURE_SWITCHES.deletionVectors, FEATURE_SWITCHES.typeWidening];

const INSTEAD: Readonly<Record<string, string>> = {
  columnMapping: "To rename or drop a column, copy the rows to a new table.",
  timestampNtz: "Use TIMESTAMP in place of TIMESTAMP_NTZ.",
  typeWidening: "ALTER COLUMN … TYPE widens a column without it, by writing the table again.",
};

export function isPortable(properties: Properties | undefined): boolean {
  return flagOf(properties ?? {}, PORTABLE);
}

/** Gives a type as a portable table keeps it: a time with no zone becomes a TIMESTAMP, at the same time in UTC. */
function portableType(type: DataType, current: TableDefinition | undefined): DataType {
  if (current && supports(current.protocol, "timestampNtz")) return type;
  return mapTypes(type, (part) => (part.kind === "timestamp_ntz" ? TIMESTAMP : part));
}

export function portableSchema(schema: Schema, current: TableDefinition | undefined): Schema {
  return schema.map((column) => ({ ...column, type: portableType(column.type, current) }));
}

/** The features that a table had before it was made portable stay until they are dropped. */
export function assertStaysPortable(before: Protocol | undefined, after: Protocol, properties: Properties): void {
  if (!isPortable(properties)) return;
  const [feature] = gainedReaderFeatures(before, after);
  const raised = after.minReaderVersion > (before?.minReaderVersion ?? 1);
  if (feature === undefined && !raised) return;
  const gain = feature ? `the reader feature ${withItsCost(feature)}` : `reader version ${after.minReaderVersion}`;
  const allow = before
    ? `To allow it, remove table.portable from its pipeline and run ALTER TABLE … UNSET TBLPROPERTIES ('${PORTABLE}').`
    : "To allow it, create the table without portable.";
  throw new AlluviumError("data", `the table is portable, so it cannot get ${gain}`, {
    hint: `${INSTEAD[feature ?? ""] ?? ""} ${allow}`.trim(),
  });
}
