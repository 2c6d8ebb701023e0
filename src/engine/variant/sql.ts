/**
 * The engine holds a variant as its two binaries. DuckDB's own VARIANT would turn a JSON null into a missing value, and
 * cannot be written inside a struct. Scripts take and give a variant as text: both binaries in hex, with a space between.
 */
import { rebuildStruct, structField } from "../sql-text.js";

export function variantToScript(sql: string): string {
  return `(hex(${structField(sql, "metadata")}) || ' ' || hex(${structField(sql, "value")}))`;
}

/** `sql` is evaluated several times. */
export function variantFromScript(sql: string): string {
  const part = (index: number): string => `unhex(split_part(${sql}, ' ', ${index}))`;
  return rebuildStruct(sql, [
    ["metadata", part(1)],
    ["value", part(2)],
  ]);
}
