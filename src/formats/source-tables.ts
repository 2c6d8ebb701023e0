import type { SourceTable } from "../model/change-batch.js";

/** Numbers the source tables of a batch's changes. */
export class SourceTables {
  private readonly entries: { readonly id: string; readonly table: SourceTable; readonly firstChange: number }[] = [];
  private readonly indexes = new Map<string, number>();
  /** Adapters give the same object while the table stays the same. */
  private last: SourceTable | undefined = undefined;
  private lastTopic: string | undefined = undefined;
  private lastIndex = 0;

  /** `topic` is given where it tells shards apart, and stands for the server if the record names none. */
  indexOf(named: SourceTable, topic: string | undefined, change: number): number {
    if (named === this.last && topic === this.lastTopic) return this.lastIndex;
    // A dot parts the pieces of a source table's name, and no topic has a colon.
    const table = topic === undefined || named.server ? named : { ...named, server: topic.replaceAll(".", ":") };
    const id = JSON.stringify([table.server, table.db, table.schema, table.table]);
    this.last = named;
    this.lastTopic = topic;
    this.lastIndex = this.indexes.get(id) ?? this.entries.push({ id, table, firstChange: change }) - 1;
    this.indexes.set(id, this.lastIndex);
    return this.lastIndex;
  }

  /** Forgets those that only the changes from this one on have named. */
  truncate(changes: number): void {
    const kept = this.entries.findLastIndex(({ firstChange }) => firstChange < changes) + 1;
    for (const { id } of this.entries.splice(kept)) this.indexes.delete(id);
    this.last = undefined;
  }

  list(): SourceTable[] {
    return this.entries.map(({ table }) => table);
  }
}
