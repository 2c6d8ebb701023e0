/**
 * delta-rs cannot read a file in which a struct inside a map lacks a field that the table has gained since. Version 1.5
 * fails on a struct inside an array too.
 */
import { isEnabled } from "../delta/properties.js";
import { typesWithin } from "../delta/schema.js";
import { type DataType, findField, sameType, structOf } from "../model/data-type.js";
import { totalBytes } from "../write/staged.js";
import type { BatchContext } from "./context.js";

/** Writing this much again holds a batch up for some seconds. */
const MAX_REWRITTEN_BYTES = 256 * 1024 * 1024;

/** Whether to write the table again for that reader: only where it is quick, and no other reader can tell. */
export function rewritesForReaders({ snapshot, layout, mode, warnings }: BatchContext): boolean {
  if (!snapshot?.files.length || snapshot.definition === layout.definition) return false;
  if (!changesInCollection(structOf(snapshot.definition.schema), structOf(layout.definition.schema))) return false;
  const features = ["appendOnly", "changeDataFeed", "rowTracking"] as const;
  // A mode that orders changes removes rows anyway.
  const isHarmless = mode.ordersChanges && !features.some((feature) => isEnabled(snapshot.definition, feature));
  if (isHarmless && totalBytes(snapshot.files) <= MAX_REWRITTEN_BYTES) return true;
  warnings.add(
    "A struct in an array or map has changed. Until the older files are rewritten, delta-rs cannot read such a map, " +
      "and delta-rs 1.5 cannot read such an array.",
  );
  return false;
}

function changesInCollection(from: DataType, to: DataType): boolean {
  if (from.kind === "struct" && to.kind === "struct") {
    return from.fields.some(({ name, type }) => changesInCollection(type, findField(to.fields, name)?.type ?? type));
  }
  const isCollection = from.kind === "array" || from.kind === "map";
  return isCollection && !sameType(from, to) && [...typesWithin(from)].some(({ kind }) => kind === "struct");
}
