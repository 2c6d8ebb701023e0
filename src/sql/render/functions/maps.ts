import { quoteName } from "../../../engine/sql-text.js";
import { invariant } from "../../../model/errors.js";
import { keep, lambda, raise, strict, transform, using } from "../compose.js";
import { native, type Templates } from "./template.js";

function checkedMap(keys: string, values: string): string {
  const repeated = `list_filter(${keys}, ${lambda(2, (key, at) => `list_position(${keys}, ${key}) < ${at}`)})[1]`;
  const checks = [
    `WHEN len(${keys}) <> len(${values}) THEN ${raise("INVALID_PARAMETER_VALUE", "A map needs as many keys as values.")}`,
    `WHEN list_count(${keys}) < len(${keys}) THEN ${raise("NULL_MAP_KEY", "A map's key cannot be null.")}`,
    `WHEN list_unique(${keys}) < len(${keys}) THEN ${raise("DUPLICATED_MAP_KEY", "The map has the key {} twice.", repeated)}`,
  ];
  return strict([keys, values], `CASE ${checks.join(" ")} ELSE map(${keys}, ${values}) END`);
}

export const MAPS: Templates = {
  struct({ type }, ...values) {
    invariant(type.kind === "struct", "struct() gives a struct");
    return `struct_pack(${type.fields.map(({ name }, index) => `${quoteName(name)} := ${values[index]}`).join(", ")})`;
  },
  map_from_arrays: (_, keys, values) => checkedMap(keys, values),
  /** The entries are structs of `key` and `value`. */
  map_from_entries(_, entries) {
    const sides = ["key", "value"].map((side) => transform(entries, (entry) => `${entry}.${side}`));
    return `CASE WHEN len(${keep(entries, (entry) => `${entry} IS NULL`)}) = 0 THEN ${using(sides, checkedMap)} END`;
  },
  map_keys: native("map_keys"),
  map_values: native("map_values"),
  map_entries: native("map_entries"),
  map_item: native("map_extract_value"),
};
