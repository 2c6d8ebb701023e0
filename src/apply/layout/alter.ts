import { isPortable } from "../../delta/portable.js";
import { FEATURE_SWITCHES, isEnabled, PORTABLE } from "../../delta/properties.js";
import { withItsCost } from "../../delta/readers.js";
import { canWiden } from "../../delta/type-widening.js";
import { pathSql, tableSql } from "../../model/advice-text.js";
import { typeName } from "../../model/data-type.js";
import type { TableContext } from "../context.js";
import type { TypeDifference } from "./type-paths.js";

export function alterTableSql(location: string): string {
  return `ALTER TABLE ${tableSql(location)}`;
}

/** The end of a hint: the statements that give the table's columns their wanted types, and what they cost. */
export function alterColumnAdvice({ table, snapshot }: TableContext, differences: readonly TypeDifference[]): string {
  const alter = alterTableSql(table.location);
  const statements = differences.map(({ path, to }) => `${alter} ALTER COLUMN ${pathSql(path)} TYPE ${typeName(to)}`);
  if (!differences.every(({ from, to }) => canWiden(from, to))) {
    return `fill a new table. Delta only widens a column, so it refuses ${statements.join("; ")}`;
  }
  const first = (key: string): string => `${alter} SET TBLPROPERTIES ('${key}' = 'true'); ${statements.join("; ")}`;
  const definition = snapshot?.definition;
  if (definition && isEnabled(definition, "typeWidening")) return `run: ${statements.join("; ")}`;
  // The pipeline may not have committed its mark yet.
  if (isPortable(definition?.properties)) return `write the table again, by running: ${first(PORTABLE)}`;
  const cost = `accept the reader feature ${withItsCost("typeWidening")} (table.portable avoids it)`;
  return `${cost}, and run: ${first(FEATURE_SWITCHES.typeWidening)}`;
}
