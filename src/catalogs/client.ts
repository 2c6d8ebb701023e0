import type { Snapshot } from "../delta/snapshot.js";

/** A table's name in a catalog, such as `["shop", "orders"]`. */
export type CatalogName = readonly string[];

/** What a catalog holds under a name. */
export interface CatalogEntry {
  /** Absent for a view, or a table of another format. */
  readonly location: string | undefined;
  /** Gives the entry the snapshot's columns, unless it has them. */
  update(snapshot: Snapshot, signal: AbortSignal): Promise<void>;
}

/** All that a catalog must offer. Losing a race to another instance throws kind `conflict`. */
export interface CatalogClient {
  find(name: CatalogName, signal: AbortSignal): Promise<CatalogEntry | undefined>;
  /** An external table, and the database or schema that holds it if that is missing. */
  create(name: CatalogName, location: string, snapshot: Snapshot, signal: AbortSignal): Promise<void>;
}
