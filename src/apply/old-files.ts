/** delta-rs 1.5 cannot read a file in which a struct inside an array lacks a field that the table has gained since. */
import { isEnabled } from "../delta/properties.js";
import { typesWithin } from "../delta/schema.js";
import { type DataType, findField, sameType, structOf } from "../model/data-type.js";
import { totalBytes } from "../write/staged.js";
import type { BatchContext } from "./work.js";

/** Writing this much again holds a batch up for some seconds. */
const MAX_REWRITTEN_BYTES = 256 * 1024 * 1024;

/** Whether to write the table again for that reader: only where it is quick, and no other reader can tell. */
export function rewritesForReaders({ read, layout, settings, warnings }: BatchContext): boolean {
  if (!read || read.files.length === 0 || read.definition === layout.definition) return false;
  if (!growsInCollection(structOf(read.definition.schema), structOf(layout.definition.schema))) return false;
  const features = ["appendOnly", "changeDataFeed", "rowTracking"] as const;
  const removesRowsAnyway = settings.apply.mode === "upsert" || settings.apply.mode === "history";
  const isHarmless = removesRowsAnyway && !features.some((feature) => isEnabled(read.definition, feature));
  if (isHarmless && totalBytes(read.files) <= MAX_REWRITTEN_BYTES) return true;
  warnings.add(
    "A struct inside an array or map has changed. delta-rs 1.5 cannot read that column until OPTIMIZE has written " +
      "the older files again.",
  );
  return false;
}

function growsInCollection(from: DataType, to: DataType): boolean {
  if (from.kind === "struct" && to.kind === "struct") {
    return from.fields.some(({ name, type }) => growsInCollection(type, findField(to.fields, name)?.type ?? type));
  }
  return (from.kind === "array" || from.kind === "map") && !sameType(from, to) && holdsStruct(from);
}

function holdsStruct(type: DataType): boolean {
  return [...typesWithin(type)].some(({ kind }) => kind === "struct");
}
