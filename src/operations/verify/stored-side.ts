import { DELETED, END_AT } from "../../apply/layout/own-columns.js";
import { allSql } from "../../apply/sql-parts.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import { conform, nullOf } from "../../engine/sql-text.js";
import { indexOfField } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { Table } from "../../table/table.js";
import type { Scratch } from "./scratch.js";
import { type ComparedColumns, noRows, type Side, sideColumns } from "./side.js";

/** A Delta table's present: not its soft-deleted rows, nor, if it `keepsVersions`, its closed ones. */
export function storedSide(scratch: Scratch, table: Table, compared: ComparedColumns, keepsVersions: boolean): Side {
  return ({ sample }, use) =>
    scratch.withSession(async (session) => {
      const snapshot = await table.refresh();
      if (!snapshot) return void (await use(session, noRows(compared)));
      const { sql, schema } = await scanTable(session, table.view(snapshot.definition), snapshot.files);
      const columns = sideColumns(compared, ({ name, type }) => {
        const at = indexOfField(schema, name);
        return at < 0 ? nullOf(type) : conform(columnName(at), itemAt(schema, at).type, type);
      });
      const [deleted, end] = [indexOfField(schema, DELETED), keepsVersions ? indexOfField(schema, END_AT) : -1];
      const conditions = [
        ...(deleted < 0 ? [] : [`${columnName(deleted)} IS NOT TRUE`]),
        ...(end < 0 ? [] : [`${columnName(end)} IS NULL`]),
        ...(sample ? [`random() < ${sample}`] : []),
      ];
      await use(session, `(SELECT ${columns} FROM (${sql}) WHERE ${allSql(conditions)})`);
    });
}
