import { tableToIPC } from "apache-arrow";
import { type NamedColumn, tableOf } from "../columns/take.js";
import { type Codec, SNAPPY } from "../delta/codec.js";

export interface EncodingOptions {
  readonly codec?: Codec;
  readonly rowGroupRows?: number;
  /** The names of the columns that are to have no bounds in the file's footer. */
  readonly unbounded?: readonly string[];
}

/** A column whose distinct values take more is stored plain from there on. */
const DICTIONARY_BYTES = 16 * 1024;

/** One Parquet file, made in this thread. WebAssembly never gives memory back, so the caller bounds the size. */
export async function encodeParquet(
  columns: readonly NamedColumn[],
  { codec = SNAPPY, rowGroupRows, unbounded = [] }: EncodingOptions = {},
): Promise<Uint8Array> {
  const parquet = await import("parquet-wasm");
  let properties = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression[codec.name])
    .setDictionaryPageSizeLimit(DICTIONARY_BYTES)
    .setStatisticsEnabled(parquet.EnabledStatistics.Chunk);
  if (rowGroupRows) properties = properties.setMaxRowGroupSize(rowGroupRows);
  for (const name of unbounded)
    properties = properties.setColumnStatisticsEnabled(name, parquet.EnabledStatistics.None);
  return parquet.writeParquet(parquet.Table.fromIPCStream(tableToIPC(tableOf(columns), "stream")), properties.build());
}
