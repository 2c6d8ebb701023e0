import type { PartitionValues } from "../delta/actions.js";
import { physicalName } from "../delta/column-mapping.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { printPartitionValue } from "../delta/partition-values.js";
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { invariant, itemAt } from "../model/errors.js";
import type { HiddenColumn, ParquetFile } from "./parquet-file.js";

/** How rows are to be shared out among files. */
export interface FilePlan {
  readonly definition: TableDefinition;
  readonly hidden: readonly HiddenColumn[];
  readonly partitioning: Partitioning;
  readonly order: readonly string[];
  readonly targetFileBytes: number;
}

/** One file to be. It must be written before the next is asked for. */
export interface PlannedFile {
  readonly rows: number;
  readonly partitionValues: PartitionValues;
  writeTo(localPath: string): Promise<ParquetFile>;
}

export interface Partitioning {
  /** The expressions that tell partitions apart. None where all rows are of one. */
  readonly terms: readonly string[];
  valuesOf(texts: readonly (string | null)[]): PartitionValues;
}

/** Neighbouring rows of a sorted table, all of one partition. */
export interface RowRun {
  readonly first: number;
  readonly rows: number;
  readonly partitionValues: PartitionValues;
}

/** Partitions are told apart by text, in which -0.0 is not 0.0, and the empty string is null as Delta has it. */
export function partitioningByColumns(definition: TableDefinition): Partitioning {
  const fields = partitionFields(definition);
  return {
    terms: fields.map((field) => {
      const column = columnName(definition.schema.indexOf(field));
      return `nullif(${field.type.kind === "binary" ? `decode(${column})` : `CAST(${column} AS VARCHAR)`}, '')`;
    }),
    valuesOf: (texts) =>
      Object.fromEntries(
        fields.map((field, index) => [
          physicalName(definition, field),
          printPartitionValue(texts[index] ?? null, field.type),
        ]),
      ),
  };
}

/** For rows whose partitions are known. Where there are several, a column `part` holds each row's index into them. */
export function partitioningByNumber(values: readonly PartitionValues[]): Partitioning {
  return { terms: values.length > 1 ? ["part"] : [], valuesOf: ([part]) => itemAt(values, Number(part ?? 0)) };
}

export function textsSql({ terms }: Partitioning): string {
  return `CAST([${terms.join(", ")}] AS VARCHAR[])`;
}

export function orderBy(order: readonly string[]): string {
  return order.length > 0 ? ` ORDER BY ${order.join(", ")}` : "";
}

/** The partitions of a temporary table that is sorted by them, in its order. */
export async function partitionRuns(
  session: Session,
  table: string,
  partitioning: Partitioning,
  texts = textsSql(partitioning),
): Promise<RowRun[]> {
  const runs = await session.rows<{ texts: (string | null)[]; first: bigint; last: bigint; rows: bigint }>(
    `SELECT ${texts} AS texts, min(rowid) AS first, max(rowid) AS last, count(*) AS "rows"
     FROM ${table} GROUP BY 1 ORDER BY 2`,
  );
  return runs.map(({ texts, first, last, rows }) => {
    invariant(last - first + 1n === rows, "a sorted table keeps each partition's rows together");
    return { first: Number(first), rows: Number(rows), partitionValues: partitioning.valuesOf(texts) };
  });
}
