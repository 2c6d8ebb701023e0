/** Settings once they are validated: paths are absolute, durations are milliseconds and sizes are bytes. */

import type { CdcColumn } from "./cdc-columns.js";
import type { Schema } from "./data-type.js";
import type { TimeUnits } from "./time-units.js";

export type StartFrom =
  | { readonly kind: "earliest" | "latest" }
  | { readonly kind: "time"; readonly epochMs: number }
  /** The first offset to read, by topic and partition. */
  | { readonly kind: "offsets"; readonly offsets: Readonly<Record<string, Readonly<Record<string, number>>>> }
  | { readonly kind: "sparkCheckpoint"; readonly path: string };

/** PEM text. */
export interface TlsSettings {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly passphrase?: string;
  readonly rejectUnauthorized: boolean;
}

export type SaslSettings =
  | {
      readonly mechanism: "plain" | "scram-sha-256" | "scram-sha-512";
      readonly username: string;
      readonly password: string;
    }
  | { readonly mechanism: "aws-msk-iam"; readonly region: string }
  | {
      readonly mechanism: "oauthbearer";
      readonly tokenUrl: string;
      readonly clientId: string;
      readonly clientSecret: string;
      readonly scope?: string;
    };

export const APICURIO_IDS = ["globalId", "contentId"] as const;
export type ApicurioIds = (typeof APICURIO_IDS)[number];

export interface SchemaRegistrySettings {
  readonly url: string;
  readonly apicurioIds?: ApicurioIds;
  readonly username?: string;
  readonly password?: string;
  readonly token?: string;
}

export interface KafkaSourceSettings {
  readonly kind: "kafka";
  readonly brokers: readonly string[];
  /** Empty where `topicPattern` is given. */
  readonly topics: readonly string[];
  /** Matches whole topic names. */
  readonly topicPattern?: RegExp;
  readonly groupId: string;
  readonly sessionTimeoutMs: number;
  readonly startFrom?: StartFrom;
  readonly ssl?: TlsSettings;
  readonly sasl?: SaslSettings;
  readonly schemaRegistry?: SchemaRegistrySettings;
}

export interface FileSourceSettings {
  readonly kind: "file";
  /** A file, a folder or a glob. */
  readonly path: string;
  readonly framing: "value" | "kcat";
}

export interface DeltaSourceSettings {
  readonly kind: "delta";
  readonly path: string;
  readonly withoutChangeFeed: "stop" | "compare";
}

export type SourceSettings = KafkaSourceSettings | FileSourceSettings | DeltaSourceSettings;

export const FORMATS = ["debezium", "debezium-flat", "maxwell", "canal", "ogg", "dms", "json"] as const;
export type Format = (typeof FORMATS)[number];

export const MODE_NAMES = ["upsert", "history", "insert-new", "append", "sql", "keyless", "aggregate"] as const;
export type ModeName = (typeof MODE_NAMES)[number];

export const DECIMAL_ENCODINGS = ["base64", "text"] as const;
export type DecimalEncoding = (typeof DECIMAL_ENCODINGS)[number];

export const CATALOG_KINDS = ["glue", "unity"] as const;
export type CatalogKind = (typeof CATALOG_KINDS)[number];

/** A table's name in each catalog that it is registered in, with dots between the parts. */
export type CatalogNames = { readonly [Kind in CatalogKind]?: string };

export interface TableSettings {
  /** A folder or a store's address. It may hold `{topic}`, `{db}`, `{schema}` and `{table}`. */
  readonly path: string;
  /** Marks an existing table as portable. For a new one, `properties` hold the mark. */
  readonly portable?: boolean;
  readonly catalog?: CatalogNames;
  readonly columns: Schema;
  readonly timeUnits?: TimeUnits;
  readonly partitionBy: readonly string[];
  readonly schemaEvolution: boolean;
  readonly properties: Readonly<Record<string, string>>;
}

export interface ApplySettings {
  readonly mode: ModeName;
  /** Empty: the record's own key fields. */
  readonly keys: readonly string[];
  readonly sequenceBy: "source" | "arrival" | readonly string[];
  readonly rememberDeletesMs: number;
  readonly deleteWhen?: string;
  readonly truncateWhen?: string;
  readonly skipWhen?: string;
  readonly keepWhere?: string;
  readonly set: ReadonlyMap<string, string>;
  readonly rename: ReadonlyMap<string, string>;
  readonly exceptColumns: readonly string[];
  readonly softDelete: boolean;
  readonly ignoreNullUpdates: boolean;
  readonly trackHistoryExcept: readonly string[];
  /** In `insert-new` mode: a key counts as present only if its row's `column` is this near to the new row's. */
  readonly within?: { readonly column: string; readonly durationMs: number };
  /** What Debezium sends for a large value that did not change. */
  readonly unavailablePlaceholder: string;
  readonly decimalEncoding?: DecimalEncoding;
  readonly sql?: string;
  /** The `_cdc_` columns that the settings' SQL or a library user's callback names. Only these are decoded. */
  readonly cdcColumns?: readonly CdcColumn[];
  /** The columns of `batch` by which a MERGE in `sql` finds its rows. */
  readonly statementKeys?: readonly string[];
}

export interface BatchSettings {
  readonly maxRecords: number;
  readonly maxBytes: number;
  readonly maxWaitMs: number;
}

export interface ErrorSettings {
  readonly deadLetter?: string;
  /** In an hour. */
  readonly maxRejected: number;
}

export interface UpkeepSettings {
  readonly enabled: boolean;
  readonly targetFileBytes: number;
  readonly purgeDeletedWithinMs?: number;
}

/** The settings that one routed table may have to itself. */
export interface TargetSettings {
  readonly table: TableSettings;
  readonly apply: ApplySettings;
  readonly errors: ErrorSettings;
  readonly upkeep: UpkeepSettings;
}

export interface DatabaseSettings {
  /** `mysql` is MariaDB too. */
  readonly kind: "postgres" | "mysql";
  readonly host: string;
  readonly port: number;
  readonly user?: string;
  readonly password?: string;
  /** Empty for MySQL, if the URL names none. */
  readonly database: string;
  readonly ssl?: TlsSettings;
  /** Names, which may hold `*`. Empty: those that the records name. */
  readonly tables: readonly string[];
  readonly ignoreColumns: readonly string[];
  readonly maxRowsPerSecond?: number;
  readonly connectorReadsReplica: boolean;
  readonly verifyEveryMs?: number;
  readonly verifyWaitMs: number;
}

export interface PipelineSettings extends TargetSettings {
  readonly name: string;
  readonly source: SourceSettings;
  readonly format: Format;
  readonly batch: BatchSettings;
  readonly database?: DatabaseSettings;
  /** By routed name, each already merged over the pipeline's own settings. */
  readonly overrides: ReadonlyMap<string, TargetSettings>;
}

/** Credentials come from the AWS SDK's usual places. */
export interface S3Settings {
  readonly endpoint?: string;
  readonly region?: string;
  readonly pathStyle: boolean;
}

/** Credentials, and whatever is left out here, come from the environment. */
export interface AzureSettings {
  readonly account?: string;
  readonly endpoint?: string;
}

/** Credentials are Google's application default ones. */
export interface GcsSettings {
  readonly endpoint?: string;
}

/** Credentials come from the AWS SDK's usual places. */
export interface GlueSettings {
  readonly region?: string;
  readonly endpoint?: string;
  readonly catalogId?: string;
}

export interface UnitySettings {
  readonly url?: string;
  readonly token?: string;
  readonly clientId?: string;
  readonly clientSecret?: string;
  readonly vendCredentials?: boolean;
}

/** What one process shares between all of its tables. */
export interface RuntimeSettings {
  readonly memoryBytes: number;
  /** Holds copies of remote files, key indexes and spilled rows. Losing it loses nothing. */
  readonly cache: { readonly path: string; readonly maxBytes: number };
  readonly s3: S3Settings;
  readonly azure?: AzureSettings;
  readonly gcs?: GcsSettings;
  readonly glue?: GlueSettings;
  readonly unity?: UnitySettings;
}

export interface Settings extends RuntimeSettings {
  readonly pipelines: readonly PipelineSettings[];
  readonly http: { readonly host: string; readonly port: number };
  /** For the command. Left out, the memory and the cores decide. */
  readonly workerThreads?: number | undefined;
  readonly logLevel: "debug" | "info" | "warn" | "error";
}
