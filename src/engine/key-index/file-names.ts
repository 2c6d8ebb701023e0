/** The names under which what is known of a file's keys is kept. */
import { createHash } from "node:crypto";
import { version as duckdbVersion } from "@duckdb/node-api";
import type { AddFile } from "../../delta/actions.js";
import { physicalName } from "../../delta/column-mapping.js";
import type { Field } from "../../model/data-type.js";
import type { TableView } from "../scan.js";
import { INDEX_FORMAT } from "./index-format.js";

/** A search may be of some files only, so one absence does not show that a file has left the table. */
export const ABSENCES_BEFORE_DROPPING = 8;

const names = new WeakMap<AddFile, string>();

/** All that fingerprints depend on. */
export function scopeOf({ definition }: TableView, fields: readonly Field[]): string {
  const key = fields.map((field) => [physicalName(definition, field), field.type]);
  return digestOf([INDEX_FORMAT, duckdbVersion(), definition.metadata.id, key]).slice(0, 16);
}

/** It does not change with the file's deletion vector. */
export function nameOf(file: AddFile): string {
  const name = names.get(file) ?? digestOf([file.path, file.size, file.modificationTime, file.partitionValues]);
  names.set(file, name);
  return name;
}

function digestOf(parts: readonly unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 32);
}
