import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { compareScalars, parseScalar } from "../delta/scalars.js";
import { columnRange, leafColumn } from "../delta/statistics.js";
import { itemAt } from "../model/errors.js";
import { columnName, type Relation } from "./relation.js";
import type { Session } from "./session.js";
import { partitionRange } from "./skipping.js";

export interface KeyPartBounds {
  readonly min: string | null;
  readonly max: string | null;
  readonly hasNull: boolean;
}

export interface KeySummary {
  readonly count: number;
  readonly parts: readonly KeyPartBounds[];
}

export async function summarizeKeys(session: Session, keys: Relation, width: number): Promise<KeySummary> {
  const parts = Array.from({ length: width }, (_, index) => columnName(index)).map(
    (part) =>
      `{min: CAST(min(${part}) AS VARCHAR), max: CAST(max(${part}) AS VARCHAR), "hasNull": count(${part}) < count(*)}`,
  );
  const summaries = await session.rows<KeySummary>(
    `SELECT CAST(count(*) AS DOUBLE) AS count, [${parts.join(", ")}] AS parts FROM (${keys.sql})`,
  );
  return itemAt(summaries, 0);
}

/** The indexes of the files whose statistics leave room for one of the keys. */
export function filesThatMayHold(
  definition: TableDefinition,
  files: readonly AddFile[],
  keyColumns: readonly number[],
  summary: KeySummary,
): number[] {
  const tests = keyColumns.map((index, at) => {
    const field = itemAt(definition.schema, index);
    const { name, type } = field;
    const partitioned = definition.partitionColumns.includes(name);
    const column = leafColumn(definition, [name]);
    const { min, max, hasNull } = itemAt(summary.parts, at);
    const [low, high] = [min, max].map((text) => (text === null ? undefined : parseScalar(text, type)));
    return (file: AddFile): boolean => {
      if (!column) return true;
      const range = partitioned ? partitionRange(definition, field, file) : columnRange(file, column);
      if (hasNull && range.mayHaveNull) return true;
      if (min === null || !range.mayHaveValue) return false;
      const below = high !== undefined && range.min !== undefined && compareScalars(high, range.min) < 0;
      const above = low !== undefined && range.max !== undefined && compareScalars(low, range.max) > 0;
      return !below && !above;
    };
  });
  return [...files.keys()].filter((index) => tests.every((mayHold) => mayHold(itemAt(files, index))));
}
