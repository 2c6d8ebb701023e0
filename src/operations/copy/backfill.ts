import { fullName } from "../../database/database.js";
import type { ScanCursor } from "../../database/scan.js";
import { backfillAppId } from "../../pipeline/positions.js";
import { txnVersion } from "../../write/proposal.js";
import { type Conversion, withConversion } from "./conversion.js";
import { load } from "./load.js";
import { assertMayWrite } from "./refusals.js";
import { SideFile } from "./side-file.js";
import type { LinkedTable } from "./source-tables.js";

export interface BackfillOptions {
  readonly reason: string;
  /** Starts from the first row, even if an earlier backfill did not finish. */
  readonly restart?: boolean | undefined;
  onProgress?(rows: number): void;
}

export interface Backfilled {
  readonly rows: number;
  /** The rows that an unfinished backfill had loaded already. */
  readonly resumedAfter: number;
  readonly losses: ReadonlyMap<string, string>;
}

/** How far a backfill has come. It is written after each commit, and loading a piece twice does no harm. */
interface Bookmark {
  /** The table, and the source tables with their keys, for which the cursor holds. */
  readonly subject: string;
  /** The version of the backfill's `txn` by then. A table that was restored may be behind it. */
  readonly pieces: number;
  readonly rows: number;
  readonly cursor: ScanCursor;
}

/** Loads every row of the source tables. It removes none. */
export function backfill(linked: LinkedTable, options: BackfillOptions): Promise<Backfilled> {
  return withConversion(linked, async (conversion) => {
    const { table } = conversion;
    const { name } = linked.scope.settings;
    const appId = backfillAppId(name);
    const file = new SideFile<Bookmark>(table, "backfill", name);
    await assertMayWrite(conversion);
    const snapshot = await table.refresh();
    const found = options.restart ? undefined : await file.read();
    const holds =
      found?.subject === subjectOf(conversion, snapshot?.definition.metadata.id) &&
      found.pieces <= (txnVersion(snapshot, appId) ?? -1);
    const resumedAfter = holds ? found.rows : 0;
    let rows = resumedAfter;
    await load(conversion, {
      command: "backfill",
      reason: options.reason,
      stretches: conversion.whole,
      from: holds ? found.cursor : undefined,
      transactions: { sets: new Map([[appId, "next"]]) },
      async onCommit(count, cursor, committed) {
        rows += count;
        const subject = subjectOf(conversion, committed.definition.metadata.id);
        if (cursor) await file.write({ subject, pieces: Number(txnVersion(committed, appId)), rows, cursor });
        options.onProgress?.(rows);
      },
    });
    await file.remove();
    return { rows, resumedAfter, losses: conversion.format.losses };
  });
}

function subjectOf({ sources }: Conversion, tableId: string | undefined): string {
  const keyed = sources.map(
    ({ name, key }) => `${fullName(name)} (${key.map((part) => `${part.name} ${part.typeName}`)})`,
  );
  return [tableId, ...keyed].join("; ");
}
