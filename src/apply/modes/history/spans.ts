/** What the two ways of deriving versions both yield. */
import { selectList } from "../../sql-parts.js";

export interface VersionTally {
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
  readonly markers: number;
}

export interface Spans extends VersionTally {
  /**
   * The versions to write: the table's columns as of the last upsert, that event's place, the places of the first
   * (`first_…`) and of what ends the version (`end_…`), and the `file` and `pos` of the row that it replaces.
   */
  readonly written: string;
  /** The stored versions that go. */
  readonly lost?: string;
  /** The events that need a delete marker: `k`, `id`, `action` and the place. */
  readonly marked: string;
}

/** An event's place, which is its slot and its order, as a select list. `from` prefixes the names that are read. */
export function placeOf(alias: string, prefix = "", from = ""): string {
  const names = ["slot", "seq", "source_time", "snapshot"];
  return selectList(names.map((name) => [`${prefix}${name}`, `${alias}.${from}${name}`]));
}
