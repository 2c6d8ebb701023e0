import type { AddFile } from "../../delta/actions.js";
import type { TableDefinition } from "../../delta/definition.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Session } from "../../engine/session.js";
import type { Table } from "../../table/table.js";
import { packPartitions, targetBytesOf } from "../../write/file-groups.js";
import { Rewrite, shareRewrites } from "../../write/rewrite.js";
import { type StagedChanges, withCounts } from "../../write/staged.js";

/** Writes every file again under a definition with wider types. No row changes, so streams and row ids are undisturbed. */
export async function stageWidenedFiles(
  session: Session,
  table: Table,
  { files }: Snapshot,
  definition: TableDefinition,
): Promise<StagedChanges> {
  const layout = { targetFileBytes: targetBytesOf(definition, undefined), sortBy: [], zorderBy: [] };
  const added: AddFile[] = [];
  for (const groups of shareRewrites(packPartitions(definition, files), layout)) {
    added.push(...(await Rewrite.prepare(session, table, definition, groups, layout)).outputs);
  }
  return withCounts(
    { dataChange: false, added, removed: files, masks: [], changeFiles: [] },
    { rowsInserted: 0, rowsUpdated: 0, rowsDeleted: 0, rowsCopied: 0 },
  );
}
