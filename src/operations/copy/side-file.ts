import type { Table } from "../../table/table.js";

/** A small JSON file that a pipeline keeps beside a table. Losing it only means that some work is done again. */
export class SideFile<Content> {
  private readonly path: string;

  constructor(
    private readonly table: Table,
    name: "backfill" | "verified",
    pipeline: string,
  ) {
    this.path = `_alluvium/${name}.${Buffer.from(pipeline).toString("hex")}.json`;
  }

  /** A damaged file counts as lost. */
  async read(): Promise<Content | undefined> {
    const stored = await this.table.store.read(this.path);
    try {
      return (stored && JSON.parse(stored.toString())) ?? undefined;
    } catch {
      return undefined;
    }
  }

  async write(content: Content): Promise<void> {
    await this.table.store.put(this.path, Buffer.from(JSON.stringify(content)));
  }

  async remove(): Promise<void> {
    await this.table.store.remove([this.path]);
  }
}
