/** Parquet's compression codecs, by the names that `delta.parquet.compression.codec` gives them. */
export interface Codec {
  /** As Parquet spells it. */
  readonly name: "UNCOMPRESSED" | "SNAPPY" | "GZIP" | "LZ4_RAW" | "ZSTD";
  /** What a data file's name ends in, as in Spark. */
  readonly extension: string;
}

const UNCOMPRESSED: Codec = { name: "UNCOMPRESSED", extension: ".parquet" };
const LZ4_RAW: Codec = { name: "LZ4_RAW", extension: ".lz4raw.parquet" };
export const SNAPPY: Codec = { name: "SNAPPY", extension: ".snappy.parquet" };

export const CODECS: ReadonlyMap<string, Codec> = new Map([
  ["snappy", SNAPPY],
  ["zstd", { name: "ZSTD", extension: ".zstd.parquet" }],
  ["gzip", { name: "GZIP", extension: ".gz.parquet" }],
  ["lz4_raw", LZ4_RAW],
  // Parquet has deprecated Hadoop's framing of LZ4, and neither of our writers has it.
  ["lz4", LZ4_RAW],
  ["uncompressed", UNCOMPRESSED],
  ["none", UNCOMPRESSED],
]);
