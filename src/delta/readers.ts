/** Which other readers a reader feature shuts out. test/spark/readers.test.ts holds this to what they really do. */
import type { Protocol } from "./actions.js";
import { readerFeaturesOf } from "./protocol.js";

interface Cost {
  readonly shutsOut: readonly string[];
  /** The way back, once a table has the feature. */
  readonly cure: string;
}

const dropping = (feature: string): string => `ALTER TABLE … DROP FEATURE ${feature} takes it out again.`;
const droppingInSpark = (feature: string): string => `In Spark, ${dropping(feature)}`;

export const READER_COSTS: Readonly<Record<string, Cost>> = {
  columnMapping: { shutsOut: ["pandas", "Polars", "Daft"], cure: droppingInSpark("columnMapping") },
  deletionVectors: { shutsOut: ["pandas", "Daft"], cure: dropping("deletionVectors") },
  timestampNtz: { shutsOut: [], cure: "Only a new table is without it." },
  typeWidening: { shutsOut: ["delta-rs", "pandas", "Polars", "Daft"], cure: dropping("typeWidening") },
  v2Checkpoint: { shutsOut: ["pandas", "Daft"], cure: droppingInSpark("v2Checkpoint") },
  vacuumProtocolCheck: { shutsOut: ["pandas", "Daft"], cure: droppingInSpark("vacuumProtocolCheck") },
  variantType: { shutsOut: ["pandas", "Daft"], cure: "Only a new table is without it." },
};

/** A phrase such as "typeWidening, which shuts out delta-rs and Polars". */
export function withItsCost(feature: string): string {
  const readers = READER_COSTS[feature]?.shutsOut ?? [];
  const names = readers.join(", ").replace(/, (?=[^,]*$)/, " and ") || "readers that are older than it";
  return `${feature}, which shuts out ${names}`;
}

export function gainedReaderFeatures(before: Protocol | undefined, after: Protocol): string[] {
  const had = before ? readerFeaturesOf(before) : [];
  return readerFeaturesOf(after).filter((feature) => !had.includes(feature));
}

/** What to tell the owner of a table whose protocol has changed. */
export function readerWarnings(before: Protocol, after: Protocol): string[] {
  return gainedReaderFeatures(before, after).map((feature) =>
    [
      `The table now has the reader feature ${withItsCost(feature)}.`,
      READER_COSTS[feature]?.cure ?? [],
      "With table.portable, a table never gets one: see docs/readers.md.",
    ]
      .flat()
      .join(" "),
  );
}

export const MAPPING_ADVICE = `First run ALTER TABLE … SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name'). That adds the reader feature ${withItsCost("columnMapping")}. To avoid it, copy the rows to a new table.`;

export const WIDENING_ADVICE = `First run ALTER TABLE … SET TBLPROPERTIES ('delta.enableTypeWidening' = 'true'). That adds the reader feature ${withItsCost("typeWidening")}, until you run ALTER TABLE … DROP FEATURE typeWidening.`;
