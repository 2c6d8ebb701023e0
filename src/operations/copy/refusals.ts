/** Tables whose rows, as read from the database, would not be those that their records give. */
import { includesName } from "../../apply/layout/shape.js";
import { fullName } from "../../database/database.js";
import { findField, type Schema } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { checkTable } from "../../pipeline/target.js";
import type { Conversion } from "./conversion.js";

/** Their positions are the database's own, in the form that a mark has. */
const FORMATS_WITH_LOG_POSITIONS = ["debezium", "maxwell"];

function unsupported(reason: string, place: string, hint: string): AlluviumError {
  return new AlluviumError("unsupported", reason, { place, hint });
}

/** Throws unless the database gives the table's key, and each of its columns other than those that are `ignored`. */
export async function assertMayRead(conversion: Conversion, ignored: readonly string[]): Promise<void> {
  const { linked, table, sources } = conversion;
  const { format } = linked.scope.settings;
  const { set, exceptColumns } = linked.settings.apply;
  const shape = await conversion.shapeOf(await table.refresh());
  const stored: Schema = shape.columns.filter(({ name }) => !includesName([...ignored, ...exceptColumns], name));
  for (const source of sources) {
    const place = fullName(source.name);
    const columns = source.columns.map((column) => ({ ...column, name: conversion.nameOf(column) }));
    const names = columns.map(({ name }) => name);
    // Otherwise no row would find its match, and a repair would remove them all.
    const keyless = shape.keys.find((key) => !includesName([...names, ...set.keys()], key));
    if (keyless !== undefined) {
      const hint = "Check database.table and apply.rename. For shards, compute that part of the key in apply.set.";
      throw unsupported(`it has no column ${keyless}, which is part of the table's key`, place, hint);
    }
    const hidden = source.hidesColumns && stored.find(({ name }) => !includesName(names, name));
    if (hidden)
      throw unsupported(`the user may not read the column ${hidden.name}`, place, "Grant SELECT on the table.");

    for (const { name, type, typeName } of columns) {
      const column = findField(stored, name);
      const hint = `To verify the other columns, add ${name} to database.ignoreColumns. Repair and backfill need it in apply.exceptColumns.`;
      if (column && !type)
        throw unsupported(`the column ${name} has the type ${typeName}, which cannot be read`, place, hint);
      // Another connector spells a time or bytes in its own way, which a typed column hides and a STRING does not.
      if (column?.type.kind === "string" && type?.wire.type?.kind !== "string" && !format.startsWith("debezium")) {
        throw unsupported(`the table holds the ${typeName} values of ${name} as ${format} spells them`, place, hint);
      }
    }
  }
}

export async function assertMayWrite(conversion: Conversion): Promise<void> {
  const { linked, table, database } = conversion;
  const { format } = linked.scope.settings;
  const snapshot = await table.refresh();
  if (snapshot) checkTable(table.location, snapshot);
  await assertMayRead(conversion, []);
  const bySource = linked.settings.apply.sequenceBy === "source";
  if (bySource && !FORMATS_WITH_LOG_POSITIONS.includes(format)) {
    const reason = `the positions in ${format} records are not the database's own, so rows that are read have none`;
    throw unsupported(reason, "apply.sequenceBy", "Order by arrival or by columns.");
  }
  if (!bySource && (await database.isReplica())) {
    const reason = "a replica's rows may be older than the table's, which has no log positions";
    throw unsupported(reason, "database.url", "Name the primary.");
  }
}
