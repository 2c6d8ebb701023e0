import type { Protocol } from "./actions.js";

/** The writer version that first implied each feature, before features had names. */
const LEGACY_WRITER_VERSIONS: ReadonlyMap<string, number> = new Map([
  ["appendOnly", 2],
  ["invariants", 2],
  ["checkConstraints", 3],
  ["changeDataFeed", 4],
  ["generatedColumns", 4],
  ["columnMapping", 5],
  ["identityColumns", 6],
]);

export const NAMED_READER_VERSION = 3;
export const NAMED_WRITER_VERSION = 7;

/** The features that bind readers as well as writers, of those that Alluvium can read. */
export const READER_FEATURES: readonly string[] = [
  "columnMapping",
  "deletionVectors",
  "timestampNtz",
  "typeWidening",
  "typeWidening-preview",
  "v2Checkpoint",
  "vacuumProtocolCheck",
  "variantShredding",
  "variantShredding-preview",
  "variantType",
  "variantType-preview",
];

export const WRITER_FEATURES: readonly string[] = [
  ...new Set([...LEGACY_WRITER_VERSIONS.keys(), ...READER_FEATURES]),
  "allowColumnDefaults",
  "checkpointProtection",
  "clustering",
  "domainMetadata",
  "inCommitTimestamp",
  "rowTracking",
];

/** The features that a protocol lists, or that its version implies. */
export function writerFeaturesOf({ minWriterVersion, writerFeatures = [] }: Protocol): readonly string[] {
  if (minWriterVersion >= NAMED_WRITER_VERSION) return writerFeatures;
  return [...LEGACY_WRITER_VERSIONS].filter(([, version]) => version <= minWriterVersion).map(([name]) => name);
}

/** The same, of those that bind readers. */
export function readerFeaturesOf({ minReaderVersion, readerFeatures = [] }: Protocol): readonly string[] {
  return minReaderVersion === 2 ? ["columnMapping"] : readerFeatures;
}

export function supports(protocol: Protocol, feature: string): boolean {
  const features = writerFeaturesOf(protocol);
  return features.includes(feature) || features.includes(`${feature}-preview`);
}

function namedProtocol(features: readonly string[], leastReaderVersion: number): Protocol {
  const writerFeatures = [...new Set(features)];
  const readerFeatures = writerFeatures.filter((feature) => READER_FEATURES.includes(feature));
  const minWriterVersion = NAMED_WRITER_VERSION;
  if (leastReaderVersion >= NAMED_READER_VERSION || readerFeatures.some((feature) => feature !== "columnMapping")) {
    return { minReaderVersion: NAMED_READER_VERSION, minWriterVersion, readerFeatures, writerFeatures };
  }
  return { minReaderVersion: readerFeatures.length > 0 ? 2 : 1, minWriterVersion, writerFeatures };
}

/** The protocol of a new table: the plain one that every engine knows, or else just the features needed. */
export function firstProtocol(needed: readonly string[]): Protocol {
  const plain = { minReaderVersion: 1, minWriterVersion: 2 };
  return needed.every((feature) => supports(plain, feature)) ? plain : namedProtocol(needed, 1);
}

/** Adds features and takes none away. A legacy protocol stays one where it can, for the sake of its old writers. */
export function withFeatures(protocol: Protocol, needed: readonly string[]): Protocol {
  const missing = needed.filter((feature) => !supports(protocol, feature));
  const minReaderVersion = Math.max(protocol.minReaderVersion, needed.includes("columnMapping") ? 2 : 1);
  if (missing.length === 0 && minReaderVersion === protocol.minReaderVersion) return protocol;
  const versions = missing.map((feature) => LEGACY_WRITER_VERSIONS.get(feature) ?? NAMED_WRITER_VERSION);
  return withVersions(protocol, minReaderVersion, Math.max(0, ...versions), missing);
}

/** Takes out a feature and its preview. The reader version falls as far as the others allow. */
export function withoutFeature(protocol: Protocol, feature: string, added: readonly string[]): Protocol {
  const kept = writerFeaturesOf(protocol).filter((name) => name !== feature && name !== `${feature}-preview`);
  return namedProtocol([...kept, ...added], 1);
}

/** Raises the versions to at least these. */
export function withVersions(
  protocol: Protocol,
  readerVersion: number,
  writerVersion: number,
  added: readonly string[] = [],
): Protocol {
  const minReaderVersion = Math.max(protocol.minReaderVersion, readerVersion);
  const minWriterVersion = Math.max(protocol.minWriterVersion, writerVersion);
  const same = minReaderVersion === protocol.minReaderVersion && minWriterVersion === protocol.minWriterVersion;
  if (same && added.length === 0) return protocol;
  if (minWriterVersion < NAMED_WRITER_VERSION && minReaderVersion < NAMED_READER_VERSION) {
    return { minReaderVersion, minWriterVersion };
  }
  return namedProtocol([...writerFeaturesOf(protocol), ...added], minReaderVersion);
}
