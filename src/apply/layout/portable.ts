/** How `table.portable` reaches the table. */
import { mappingModeOf, type TableDefinition } from "../../delta/definition.js";
import { isPortable, PORTABLE_PROPERTIES, portableSchema } from "../../delta/portable.js";
import { readerFeaturesOf } from "../../delta/protocol.js";
import { remedyOf, SHUT_OUT, withItsCost } from "../../delta/readers.js";
import { redefine } from "../../delta/redefine.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Schema } from "../../model/data-type.js";
import type { ApplyScope, TableContext } from "../context.js";

/** The snapshot as a plan is to see it. The plan's commit then carries the mark to a table that lacks it. */
export function markedPortable({ settings }: ApplyScope, snapshot: Snapshot | undefined): Snapshot | undefined {
  if (!snapshot || !settings.table.portable || isPortable(snapshot.definition.properties)) return snapshot;
  return { ...snapshot, definition: redefine(snapshot.definition, { properties: PORTABLE_PROPERTIES }) };
}

export function keepsPortable({ settings, snapshot }: TableContext): boolean {
  return isPortable(snapshot?.definition.properties ?? settings.table.properties);
}

/** These columns, in the types that the table may have. */
export function allowedTypes(context: TableContext, columns: Schema): Schema {
  return keepsPortable(context) ? portableSchema(columns, context.snapshot?.definition) : columns;
}

/** Of the reader features that a table has against its owner's wish, or unasked. */
export function portabilityWarnings({ settings, snapshot, table }: TableContext, next: TableDefinition): string[] {
  if (!snapshot && next.columnMapping !== mappingModeOf(settings.table.properties)) {
    return [
      `A column's name gives the new table the reader feature ${withItsCost("columnMapping")}. To avoid it, fill a new table with apply.rename or table.portable set.`,
    ];
  }
  if (!snapshot || !settings.table.portable) return [];
  const costly = readerFeaturesOf(snapshot.definition.protocol).filter((feature) => SHUT_OUT[feature]?.length !== 0);
  return costly.map(
    (feature) =>
      `table.portable is set, but the table still has the reader feature ${withItsCost(feature)}. ${remedyOf(feature, table.location)}`,
  );
}
