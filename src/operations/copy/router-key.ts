/** Debezium's topic router adds a field to the keys of the shards that it merges: the topic that each would have had. */
import { TEXT } from "../../database/column-type.js";
import { type Database, type DatabaseColumn, fullName, type ListedTable } from "../../database/database.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { ROUTER_FIELD } from "../../formats/record-key.js";
import { indexOfField } from "../../model/data-type.js";
import type { Table } from "../../table/table.js";

/** The database, with that field as one more column, if the table has it and its rows show the topics' prefix. */
export async function withRouterKey(
  session: Session,
  table: Table,
  database: Database,
  sources: readonly ListedTable[],
): Promise<Database> {
  const snapshot = await table.refresh();
  const at = indexOfField(snapshot?.definition.schema ?? [], ROUTER_FIELD);
  if (!snapshot || at < 0) return database;
  const { sql } = await scanTable(session, table.view(snapshot.definition), snapshot.files);
  const topics = await session.rows<{ topic: string | null }>(
    `SELECT DISTINCT ${columnName(at)} AS topic FROM (${sql})`,
  );
  const endings = sources.map((source) => `.${fullName(source)}`);
  const [prefix, another] = new Set(
    topics.flatMap(({ topic }) => endings.flatMap((end) => (topic?.endsWith(end) ? topic.slice(0, -end.length) : []))),
  );
  if (prefix === undefined || another !== undefined) return database;
  return {
    ...database,
    async describe(name) {
      const described = await database.describe(name);
      const column: DatabaseColumn = {
        name: ROUTER_FIELD,
        typeName: "text",
        type: { wire: TEXT.wire, select: () => "''", convert: (writer) => writer.put(`${prefix}.${fullName(name)}`) },
        literal: () => "''",
      };
      return { ...described, columns: [...described.columns, column] };
    },
  };
}
