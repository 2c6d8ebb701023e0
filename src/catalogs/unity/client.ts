import type { Snapshot } from "../../delta/snapshot.js";
import type { Clock } from "../../model/clock.js";
import { AlluviumError } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { UnitySettings } from "../../model/settings.js";
import type { CatalogClient, CatalogEntry, CatalogName } from "../client.js";
import { locationOfUri, uriOf } from "../spelling.js";
import { UnityApi, UnityRefusal, unlessMissing } from "./api.js";
import { areCurrent, type ColumnInfo, columnInfos, hyphenatedSchema } from "./columns.js";
import { UnityVendor } from "./vending.js";

interface TableInfo {
  readonly table_id: string;
  readonly table_type?: string;
  readonly data_source_format?: string;
  readonly storage_location?: string | null;
  readonly columns?: readonly ColumnInfo[] | null;
}

/** Unity Catalog, in Databricks or as the open-source server. */
export class UnityClient implements CatalogClient {
  readonly #api: UnityApi;
  readonly #vendors = new Map<string, UnityVendor>();

  constructor(
    settings: UnitySettings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.#api = new UnityApi(settings, logger, clock);
  }

  vendorFor(location: string): UnityVendor {
    const vendor = this.#vendors.get(location) ?? new UnityVendor(this.#api, location, this.logger, this.clock);
    this.#vendors.set(location, vendor);
    return vendor;
  }

  async find(name: CatalogName, signal: AbortSignal): Promise<CatalogEntry | undefined> {
    const fullName = name.join(".");
    const call = { action: `look up ${fullName}`, path: `/tables/${encodeURIComponent(fullName)}`, signal };
    const table = await this.#api.send<TableInfo>(call).catch(unlessMissing);
    if (!table) return undefined;
    const { table_id: id, table_type, data_source_format, storage_location } = table;
    const location = data_source_format === "DELTA" && storage_location ? locationOfUri(storage_location) : undefined;
    if (location) this.vendorFor(location).table = { id, isExternal: table_type === "EXTERNAL" };
    return { location, update: (snapshot, signal) => this.#update(name, table, snapshot, signal) };
  }

  async create(name: CatalogName, location: string, { definition }: Snapshot, signal: AbortSignal): Promise<void> {
    const [catalog_name, schema_name, tableName] = name;
    const body = {
      catalog_name,
      schema_name,
      name: tableName,
      table_type: "EXTERNAL",
      data_source_format: "DELTA",
      storage_location: uriOf(location),
      columns: columnInfos(definition),
    };
    const createTable = () => this.#api.send({ action: `create ${name.join(".")}`, path: "/tables", body, signal });
    if (await createTable().catch(unlessMissing)) return;
    const action = `create the schema ${catalog_name}.${schema_name}`;
    await this.#api.send({ action, path: "/schemas", body: { catalog_name, name: schema_name }, signal });
    await createTable();
  }

  /** Only the Delta API can change columns. Dropping the entry to create it again would lose its grants. */
  async #update(name: CatalogName, table: TableInfo, snapshot: Snapshot, signal: AbortSignal): Promise<void> {
    const { definition, version, timestamp } = snapshot;
    if (areCurrent(table.columns ?? [], definition)) return;
    const [catalog, schema, tableName] = name.map(encodeURIComponent);
    const path = `/delta/v1/catalogs/${catalog}/schemas/${schema}/tables/${tableName}`;
    const body = {
      requirements: [{ type: "assert-table-uuid", uuid: table.table_id }],
      updates: [
        { action: "set-columns", columns: hyphenatedSchema(definition) },
        { action: "set-partition-columns", "partition-columns": definition.partitionColumns },
        {
          action: "update-metadata-snapshot-version",
          "last-commit-version": version,
          "last-commit-timestamp-ms": Math.round(timestamp),
        },
      ],
    };
    const fullName = name.join(".");
    await this.#api.send({ action: `update ${fullName}`, path, body, signal }).catch((error: unknown) => {
      if (!(error instanceof UnityRefusal && error.isUnknownCall)) throw error;
      throw new AlluviumError("unsupported", `this Unity Catalog has no call to change the columns of ${fullName}`, {
        hint: `In Databricks, run MSCK REPAIR TABLE ${fullName} SYNC METADATA. Elsewhere, use release 0.5 or later.`,
      });
    });
  }
}
