import { readFile, writeFile } from "node:fs/promises";
import * as arrow from "apache-arrow";
import { fromArrowField, toArrowField } from "../model/arrow-types.js";
import type { Schema } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { fillVector, isCopyable } from "./arrow-vectors.js";
import { columnName, columnNames, type Relation } from "./relation.js";
import type { Session } from "./session.js";
import { quoteName, quotePath, quoteText, sqlType } from "./sql-text.js";

export async function relationFromArrow(session: Session, table: arrow.Table): Promise<Relation> {
  const schema = table.schema.fields.map(fromArrowField);
  return { sql: `SELECT * FROM ${await importArrow(session, table, columnNames(schema))}`, schema };
}

/** Copies an Arrow table into a temporary table, by default with the same column names, and returns that table's name. */
export function importArrow(
  session: Session,
  table: arrow.Table,
  names = table.schema.fields.map(({ name }) => name),
): Promise<string> {
  const types = table.schema.fields.map((member) => sqlType(fromArrowField(member).type));
  if (!table.schema.fields.every(({ type }) => isCopyable(type))) return importByParquet(session, table, names, types);
  return session.loadTable(
    names.map((name, index) => `${quoteName(name)} ${types[index]}`),
    table.batches.map(({ data, numRows }) => ({
      rowCount: numRows,
      fill: (vector, column, start, count) => fillVector(vector, itemAt(data.children, column), start, count),
    })),
  );
}

/** For the types that a library's user may bring and a decoder never makes: dictionaries, other units and widths. */
async function importByParquet(
  session: Session,
  table: arrow.Table,
  names: readonly string[],
  types: readonly string[],
): Promise<string> {
  const parquet = await import("parquet-wasm/node");
  const path = session.scratchPath();
  await writeFile(path, parquet.writeParquet(parquet.Table.fromIPCStream(arrow.tableToIPC(table, "stream"))));
  const columns = names.map((name, index) => `CAST(#${index + 1} AS ${types[index]}) AS ${quoteName(name)}`);
  return session.createTable(
    `SELECT ${columns.join(", ")} FROM read_parquet(${quotePath(path)}, hive_partitioning = false)`,
  );
}

/** All the rows, in memory, under the schema's own names. */
export async function relationToArrow(session: Session, { sql, schema }: Relation): Promise<arrow.Table> {
  const parquet = await import("parquet-wasm/node");
  const path = session.scratchPath();
  const columns = schema.map(
    ({ type }, index) => `CAST(${columnName(index)} AS ${sqlType(type)}) AS ${columnName(index)}`,
  );
  await session.run(
    `COPY (SELECT ${columns.join(", ")} FROM (${sql})) TO ${quoteText(path)} (FORMAT parquet, COMPRESSION uncompressed)`,
  );
  const read = arrow.tableFromIPC(parquet.readParquet(await readFile(path), { batchSize: 65_536 }).intoIPCStream());
  return withSchema(read, schema);
}

/** The buffers are right as they come. Names, time zones and the void type do not pass through the file. */
function withSchema(table: arrow.Table, schema: Schema): arrow.Table {
  const target = new arrow.Schema(schema.map(({ name, type }) => toArrowField(name, type)));
  const batches = table.batches
    .filter(({ numRows }) => numRows > 0)
    .map(({ data }) => new arrow.RecordBatch(target, retype(data, new arrow.Struct(target.fields))));
  return new arrow.Table(target, batches);
}

function retype<T extends arrow.DataType>(data: arrow.Data, type: T): arrow.Data<T> {
  if (arrow.DataType.isNull(type)) return new arrow.Data(type, 0, data.length, data.length);
  const children = data.children.map((child, index) => retype(child, itemAt(type.children, index).type));
  return data.clone(type, data.offset, data.length, data.nullCount, data.buffers as never, children);
}
