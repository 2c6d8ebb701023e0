/** Which other readers a reader feature shuts out. test/spark/readers.test.ts holds this to what they really do. */
import { tableSql } from "../model/advice-text.js";
import type { Protocol } from "./actions.js";
import type { TableDefinition } from "./definition.js";
import { readerFeaturesOf } from "./protocol.js";

export const SHUT_OUT: Readonly<Record<string, readonly string[]>> = {
  columnMapping: ["pandas", "Polars"],
  deletionVectors: ["pandas", "Daft"],
  timestampNtz: [],
  typeWidening: ["delta-rs", "pandas", "Polars"],
  v2Checkpoint: ["Polars"],
  vacuumProtocolCheck: ["pandas", "Polars"],
  variantType: [],
};

/** A phrase such as "typeWidening, which shuts out delta-rs and Polars". */
export function withItsCost(feature: string): string {
  const readers = SHUT_OUT[feature] ?? [];
  const names = readers.join(", ").replace(/, (?=[^,]*$)/, " and ") || "readers that are older than it";
  return `${feature}, which shuts out ${names}`;
}

/** The way back, for a table that has the feature. */
export function remedyOf(feature: string, location: string): string {
  const drop = `ALTER TABLE ${tableSql(location)} DROP FEATURE ${feature}`;
  if (/^(deletionVectors|typeWidening)/.test(feature)) return `To take it out, run: ${drop}`;
  return /^(timestampNtz|variant)/.test(feature) ? "Only a new table is without it." : `Spark can take it out: ${drop}`;
}

export function gainedReaderFeatures(before: Protocol | undefined, after: Protocol): string[] {
  const had = before ? readerFeaturesOf(before) : [];
  return readerFeaturesOf(after).filter((feature) => !had.includes(feature));
}

/** What to tell the owner of an existing table after a commit. */
export function readerWarnings(
  before: TableDefinition | undefined,
  after: TableDefinition,
  location: string,
): string[] {
  if (!before || before.protocol === after.protocol) return [];
  return gainedReaderFeatures(before.protocol, after.protocol).map(
    (feature) =>
      `The table now has the reader feature ${withItsCost(feature)}. With table.portable, a table never gets one: see docs/readers.md. ${remedyOf(feature, location)}`,
  );
}

export const MAPPING_ADVICE = `First run ALTER TABLE … SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name'). That adds the reader feature ${withItsCost("columnMapping")}. To avoid it, copy the rows to a new table.`;

export const WIDENING_ADVICE = `First run ALTER TABLE … SET TBLPROPERTIES ('delta.enableTypeWidening' = 'true'). That adds the reader feature ${withItsCost("typeWidening")}. To avoid it, set 'alluvium.portable' = 'true' instead: the table is then written again.`;
