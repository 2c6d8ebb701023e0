import { isDeepStrictEqual } from "node:util";
import {
  type Column,
  CreateDatabaseCommand,
  CreateTableCommand,
  GetTableCommand,
  GlueClient,
  type Table,
  type TableInput,
  UpdateTableCommand,
} from "@aws-sdk/client-glue";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import type { Snapshot } from "../delta/snapshot.js";
import { type Field, foldName } from "../model/data-type.js";
import { AlluviumError, asError } from "../model/errors.js";
import type { GlueSettings } from "../model/settings.js";
import { silenceNodeNotice, statusOf } from "../storage/aws.js";
import type { FailureMeaning } from "../storage/requests.js";
import type { CatalogClient, CatalogEntry, CatalogName } from "./client.js";
import { listedColumns, locationOfUri, typeText, uriOf } from "./spelling.js";

/** Spark's mark of a Delta table, by which Athena reads one of any reader version. Athena's own is `table_type`. */
const PROVIDER = "spark.sql.sources.provider";
const HIVE_TYPES = { timestamp_ntz: "timestamp", variant: "struct<metadata:binary,value:binary>" };
const MISSING = "EntityNotFoundException";

/** The AWS Glue Data Catalog, with tables entered as Athena's manual says. */
export class GlueCatalog implements CatalogClient {
  readonly #client: GlueClient;
  readonly #id: string | undefined;

  constructor({ region, endpoint, catalogId }: GlueSettings) {
    silenceNodeNotice();
    this.#client = new GlueClient({ region, endpoint });
    this.#id = catalogId;
  }

  async find(name: CatalogName, abortSignal: AbortSignal): Promise<CatalogEntry | undefined> {
    const [DatabaseName, Name] = name.map(foldName);
    const command = new GetTableCommand({ CatalogId: this.#id, DatabaseName, Name });
    const reply = await explained("look up", name, this.#client.send(command, { abortSignal }).catch(unlessMissing));
    const table = reply?.Table;
    return (
      table && {
        location: deltaLocationOf(table),
        update: (snapshot, signal) => this.#update(name, table, snapshot, signal),
      }
    );
  }

  async create(name: CatalogName, location: string, { definition }: Snapshot, abortSignal: AbortSignal): Promise<void> {
    const [DatabaseName, Name] = name.map(foldName);
    const path = uriOf(location);
    const TableInput = withColumns(definition, {
      Name,
      TableType: "EXTERNAL_TABLE",
      Parameters: { EXTERNAL: "TRUE", [PROVIDER]: "delta" },
      StorageDescriptor: { Location: path, SerdeInfo: { Parameters: { "serialization.format": "1", path } } },
    });
    const createTable = () =>
      this.#client.send(new CreateTableCommand({ CatalogId: this.#id, DatabaseName, TableInput }), { abortSignal });
    if (await explained("create", name, createTable().catch(unlessMissing))) return;
    const createDatabase = new CreateDatabaseCommand({ CatalogId: this.#id, DatabaseInput: { Name: DatabaseName } });
    await explained("create the database of", name, this.#client.send(createDatabase, { abortSignal }));
    await explained("create", name, createTable());
  }

  /** Glue replaces the whole entry, so all that others have put in it is sent back. */
  async #update(name: CatalogName, table: Table, { definition }: Snapshot, abortSignal: AbortSignal): Promise<void> {
    const { Name, Description, Owner, Retention, TableType, Parameters, StorageDescriptor, PartitionKeys } = table;
    const held = { Name, Description, Owner, Retention, TableType, Parameters, StorageDescriptor, PartitionKeys };
    const TableInput = withColumns(definition, held);
    if (isDeepStrictEqual(columnsOf(TableInput), columnsOf(held))) return;
    const { DatabaseName, VersionId } = table;
    const command = new UpdateTableCommand({ CatalogId: this.#id, DatabaseName, TableInput, VersionId });
    await explained("update", name, this.#client.send(command, { abortSignal }));
  }
}

function deltaLocationOf({ Parameters = {}, StorageDescriptor }: Table): string | undefined {
  const isDelta = [Parameters[PROVIDER], Parameters.table_type].some((format) => format?.toLowerCase() === "delta");
  // Spark puts a placeholder in `Location`.
  const uri = StorageDescriptor?.SerdeInfo?.Parameters?.path ?? StorageDescriptor?.Location;
  return isDelta && uri ? locationOfUri(uri) : undefined;
}

function columnsOf({ StorageDescriptor, PartitionKeys = [] }: TableInput): [data: Column[], partition: Column[]] {
  return [StorageDescriptor?.Columns ?? [], PartitionKeys];
}

/** A column keeps the comment and the parameters that it has in Glue. Names are in lower case there, as in Hive. */
function withColumns(definition: TableDefinition, table: TableInput): TableInput {
  const held = new Map(columnsOf(table).flatMap((columns) => columns.map((column) => [column.Name, column])));
  const columnOf = ({ name, type }: Field): Column => {
    const Name = foldName(name);
    return { ...held.get(Name), Name, Type: foldName(typeText(type, HIVE_TYPES)) };
  };
  const data = listedColumns(definition).filter(({ name }) => !definition.partitionColumns.includes(name));
  return {
    ...table,
    StorageDescriptor: { ...table.StorageDescriptor, Columns: data.map(columnOf) },
    PartitionKeys: partitionFields(definition).map(columnOf),
  };
}

function unlessMissing(error: unknown): undefined {
  if (error instanceof Error && error.name === MISSING) return undefined;
  throw error;
}

function verdictOn({ name, message }: Error, status: number | undefined): FailureMeaning {
  if (/^(AlreadyExists|ConcurrentModification)/.test(name)) return ["conflict", "Try again."];
  if (name === "CredentialsProviderError")
    return ["config", "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, a profile or a role."];
  if (/^Region (is missing|not accepted)/.test(message)) return ["config", "Set glue.region or AWS_REGION."];
  if (status === undefined || status >= 500 || status === 429 || /Throttling|Timeout|ExpiredToken|Internal/.test(name))
    return ["transient", "Check that Glue is within reach."];
  return ["config", "Check the credentials' rights in IAM and Lake Formation, glue.catalogId and glue.region."];
}

/** The SDK's error is not kept as the cause, since it holds the signed request. */
async function explained<T>(verb: string, name: CatalogName, request: Promise<T>): Promise<T> {
  try {
    return await request;
  } catch (thrown) {
    const error = asError(thrown);
    const [kind, hint] = verdictOn(error, statusOf(error));
    const [firstLine] = error.message.split("\n");
    const reason = `cannot ${verb} ${name.join(".")} in Glue: ${firstLine || "no reply"} (${error.name})`;
    throw new AlluviumError(kind, reason, { hint });
  }
}
