/**
 * The members that the library promises. docs.test.ts compiles this file, which fails if one comes or goes, as can
 * happen by accident to a type that the daemon uses too.
 */
import type * as Api from "../../src/index.js";

function members<Type>() {
  return <const Names extends readonly (keyof Type)[]>(
    ...names: Names & ([keyof Type] extends [Names[number]] ? unknown : never)
  ) => names;
}

members<typeof Api.DeltaTable>()("prototype", "open", "create");
members<Api.DeltaTable>()("location", "scan", "append", "delete", "update", "merge", "sql", "close");
members<Api.CreateOptions>()("columns", "partitionBy", "clusterBy", "properties", "ifNotExists");
members<Api.ScanOptions>()("columns", "where", "version", "timestamp");
members<Api.WriteOptions>()("transaction", "userMetadata");
members<Api.WriteReport>()("status", "version", "inserted", "updated", "deleted");
members<Api.MergeBuilder>()(
  "withSchemaEvolution",
  "whenMatchedUpdate",
  "whenMatchedUpdateAll",
  "whenMatchedDelete",
  "whenNotMatchedInsert",
  "whenNotMatchedInsertAll",
  "whenNotMatchedBySourceUpdate",
  "whenNotMatchedBySourceDelete",
);

members<Api.Stream>()("foreachBatch");
members<Api.StreamConfig>()("name", "source", "format", "table", "apply", "batch", "errors", "upkeep");
members<Api.StreamOptions>()("once", "cdcColumns");
members<Api.RunningStream>()("progress$", "done", "stop");
members<Api.BatchProgress>()(
  "name",
  "table",
  "batchId",
  "version",
  "timestamp",
  "numInputRows",
  "numInputBytes",
  "numOutputBytes",
  "inputRowsPerSecond",
  "processedRowsPerSecond",
  "durationMs",
  "rows",
);
members<Api.BatchProgress["rows"]>()("inserted", "updated", "deleted", "superseded", "stale", "rejected");

members<Api.RuntimeSettings>()("memoryBytes", "cache", "s3", "azure", "gcs", "glue", "unity");
members<Api.RuntimeSettings["cache"]>()("path", "maxBytes");
members<Api.RuntimeSettings["s3"]>()("endpoint", "region", "pathStyle");
members<Omit<Api.AlluviumError, keyof Error>>()("kind", "reason", "errorClass", "place", "hint");

// @ts-expect-error A member is missing.
members<Api.StreamOptions>()("once");
// @ts-expect-error There is no such member.
members<Api.StreamOptions>()("once", "cdcColumns", "twice");
