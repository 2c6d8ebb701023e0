import { CATALOGS } from "../catalogs/catalogs.js";
import { sameColumns } from "../catalogs/spelling.js";
import type { TableDefinition } from "../delta/definition.js";
import { foldName } from "../model/data-type.js";
import { messageOf } from "../model/errors.js";
import type { CatalogKind } from "../model/settings.js";
import { reject } from "../sql/bind/errors.js";
import { nameText } from "../sql/refusal.js";
import type { Name } from "../sql/syntax.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import type { TableFinder } from "./namespace.js";

interface Found {
  readonly name: Name;
  readonly table: Table;
  readonly definition: TableDefinition | undefined;
}

/** The tables that one call finds in Glue or Unity Catalog, in place of a warehouse's folders. */
export class CatalogTables implements TableFinder {
  private readonly found = new Map<string, Found>();

  constructor(
    private readonly runtime: Runtime,
    private readonly kind: CatalogKind,
  ) {}

  async locate(name: Name): Promise<string> {
    const key = foldName(nameText(name));
    const found = this.found.get(key) ?? (await this.find(name));
    this.found.set(key, found);
    return found.table.location;
  }

  /** Tells the catalog of the columns that the statements changed. They are committed, so a failure is only a notice. */
  async updateColumns(notice: (message: string) => void): Promise<void> {
    for (const { name, table, definition } of this.found.values()) {
      try {
        const snapshot = table.hasCommitted && (await table.refresh());
        if (!snapshot || (definition && sameColumns(definition, snapshot.definition))) continue;
        await this.runtime.catalogs.register(this.kind, name, table.location, snapshot);
      } catch (error) {
        notice(`the catalog still has the old columns of ${nameText(name)}: ${messageOf(error)}`);
      }
    }
  }

  private async find(written: Name): Promise<Found> {
    const { title, parts } = CATALOGS[this.kind];
    if (written.length !== parts.length || written.some((part) => /^$|[./]/.test(part))) {
      const hint = `Write ${parts.join(".")}, or a table's path as delta.\`path\`.`;
      reject("TABLE_OR_VIEW_NOT_FOUND", `${nameText(written)} is not a table's name in ${title}`, hint);
    }
    // Names ignore case and are kept in lower case, but Unity's open-source server keeps them as they were given.
    const folded = written.map(foldName);
    for (const name of nameText(folded) === nameText(written) ? [written] : [written, folded]) {
      const location = await this.runtime.catalogs.locate(this.kind, name);
      if (location === undefined) continue;
      const table = await this.runtime.table(location);
      return { name, table, definition: (await table.refresh())?.definition };
    }
    const hint =
      "Check the name. A new table is created by its path, as delta.`path`, and a pipeline registers its own.";
    reject("TABLE_OR_VIEW_NOT_FOUND", `${title} has no table ${nameText(written)}`, hint);
  }
}
