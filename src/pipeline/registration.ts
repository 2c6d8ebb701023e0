import type { Subscription } from "rxjs";
import type { Catalogs } from "../catalogs/catalogs.js";
import { sameColumns } from "../catalogs/spelling.js";
import type { TableDefinition } from "../delta/definition.js";
import type { Snapshot } from "../delta/snapshot.js";
import { asError, messageOf } from "../model/errors.js";
import { CATALOG_KINDS, type CatalogKind, type CatalogNames } from "../model/settings.js";
import type { Table } from "../table/table.js";
import type { TableReport } from "./reports.js";

/** An entry may be dropped or changed by hand, and a catalog that is down should show even while no column changes. */
const CHECK_EVERY_MS = 300_000;
const AFTER_FAILURE_MS = { first: 2000, longest: 60_000 };

interface Entry {
  readonly kind: CatalogKind;
  readonly name: string;
  /** What the catalog was last given. */
  definition?: TableDefinition;
  dueAt: number;
  failures: number;
  running?: Promise<void>;
}

/** Keeps one table's entries in its catalogs current, beside ingestion. No batch ever waits for it. */
export class Registration {
  private readonly entries: readonly Entry[];
  private readonly watching: Subscription;
  private readonly closing = new AbortController();

  constructor(
    private readonly catalogs: Catalogs,
    private readonly table: Table,
    names: CatalogNames | undefined,
    private readonly report: TableReport,
  ) {
    this.entries = CATALOG_KINDS.flatMap((kind) => {
      const name = names?.[kind];
      return name === undefined ? [] : { kind, name, dueAt: 0, failures: 0 };
    });
    this.watching = table.commits$.subscribe((snapshot) => this.notice(snapshot));
  }

  /** Starts whatever this snapshot makes due. */
  notice(snapshot: Snapshot | undefined): void {
    if (!snapshot || this.closing.signal.aborted) return;
    for (const entry of this.entries) {
      const isNews = entry.failures === 0 && !(entry.definition && sameColumns(entry.definition, snapshot.definition));
      if (!isNews && this.table.clock.now() < entry.dueAt) continue;
      entry.running ??= this.register(entry, snapshot).finally(() => {
        entry.running = undefined;
      });
    }
  }

  /** Does what is due now, and waits for it. */
  async finish(latest: () => Promise<Snapshot | undefined>): Promise<void> {
    if (this.entries.length === 0) return;
    await this.settled();
    this.notice(await latest());
    await this.settled();
  }

  async close(): Promise<void> {
    this.watching.unsubscribe();
    this.closing.abort();
    await this.settled();
  }

  private async settled(): Promise<void> {
    await Promise.all(this.entries.map(({ running }) => running));
  }

  private async register(entry: Entry, snapshot: Snapshot): Promise<void> {
    const { catalogs, table, report, closing } = this;
    const { kind, name } = entry;
    try {
      await catalogs.register(kind, name.split("."), table.location, snapshot, closing.signal);
      entry.definition = snapshot.definition;
      entry.failures = 0;
      entry.dueAt = table.clock.now() + CHECK_EVERY_MS;
      report.emit({ kind: "catalog", catalog: kind });
    } catch (error) {
      if (closing.signal.aborted) return;
      const { first, longest } = AFTER_FAILURE_MS;
      entry.dueAt = table.clock.now() + Math.min(longest, first * 2 ** entry.failures++);
      report.warn(`The catalog is not current, and ingestion goes on: ${messageOf(error)}`);
      report.emit({ kind: "catalog", catalog: kind, error: asError(error) });
    }
  }
}
