import { physicalName } from "../../delta/column-mapping.js";
import { quoteName } from "../../engine/sql-text.js";
import { foldName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { isKeyColumn } from "../changes/row-sql.js";
import type { Layout } from "../layout/layout.js";
import type { MarkerColumn } from "./marker-files.js";

/** One of the table's columns, as a marker holds it. */
export interface MarkedValue extends MarkerColumn {
  readonly column: number;
}

/** The columns whose values come from the records, less the key. */
export function valueColumns(layout: Layout): number[] {
  return layout.sources.flatMap(({ kind }, column) => {
    const isValue = (kind === "input" || kind === "formula") && !layout.rules.generated.has(column);
    return isValue && !isKeyColumn(layout, column) ? [column] : [];
  });
}

export function markedValue({ definition }: Layout, column: number): MarkedValue {
  const field = itemAt(definition.schema, column);
  return { column, type: field.type, name: quoteName(`value_${foldName(physicalName(definition, field))}`) };
}
