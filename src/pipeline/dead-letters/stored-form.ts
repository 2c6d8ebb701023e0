/** The stored form of dead letters. docs/stored-formats.md describes it. */

import { createHash } from "node:crypto";
import { posix } from "node:path";
import { Table as ArrowTable, vectorFromArray } from "apache-arrow";
import type { TableDefinition } from "../../delta/definition.js";
import { newDefinition } from "../../delta/redefine.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { columnName } from "../../engine/relation.js";
import { framedByHeader } from "../../formats/registry/framing.js";
import { toArrowType } from "../../model/arrow-types.js";
import { Bound } from "../../model/byte-block.js";
import {
  arrayOf,
  BINARY,
  field,
  INTEGER,
  indexOfField,
  LONG,
  STRING,
  sameSchema,
  TIMESTAMP,
} from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { keyOf, type SourceRecord, valueOfRecord } from "../../model/record.js";
import { isRemote } from "../../storage/location.js";
import type { BadRecord } from "./bad-record.js";

const VERSION_PROPERTY = "alluvium.deadLetters.formatVersion";
const FORMAT_VERSION = "1";

const COLUMNS = {
  id: STRING,
  pipeline: STRING,
  table: STRING,
  rejected_at: TIMESTAMP,
  reason: STRING,
  lane: STRING,
  position: LONG,
  topic: STRING,
  partition: INTEGER,
  file: STRING,
  key: BINARY,
  value: BINARY,
  replay_attempts: arrayOf(LONG),
  replayed_at: TIMESTAMP,
} as const;

type ColumnName = keyof typeof COLUMNS;

export const LETTER_SCHEMA = Object.entries(COLUMNS).map(([name, type]) => field(name, type));

/** A column's name in a relation of letters. */
export function letterColumn(name: ColumnName): string {
  return columnName(indexOfField(LETTER_SCHEMA, name));
}

/** The definition to write letters with: the table's own, or a new one. */
export function letterDefinition(snapshot: Snapshot | undefined, place: string): TableDefinition {
  if (!snapshot) return newDefinition({ schema: LETTER_SCHEMA, properties: { [VERSION_PROPERTY]: FORMAT_VERSION } });
  const version = snapshot.definition.properties[VERSION_PROPERTY];
  if (version === FORMAT_VERSION && sameSchema(snapshot.definition.schema, LETTER_SCHEMA)) return snapshot.definition;
  if (version !== undefined && version !== FORMAT_VERSION) {
    const reason = `the dead letters have format version ${version}, and this release reads ${FORMAT_VERSION}`;
    throw new AlluviumError("unsupported", reason, { place, hint: "Upgrade Alluvium." });
  }
  const hint = "Set errors.deadLetter to a path that holds no table, or to another pipeline's dead letters.";
  throw new AlluviumError("config", "this table does not have the columns of a dead-letter table", { place, hint });
}

/** How letters name a table: from the folder that holds them, so that both can be moved together. */
export function letterAddress(deadLetters: string, table: string): string {
  return isRemote(deadLetters) === isRemote(table) ? posix.relative(posix.dirname(deadLetters), table) : table;
}

/** The content counts too, since a re-created topic uses its offsets again. */
export function letterId(pipeline: string, table: string, record: SourceRecord): string {
  const key = keyOf(record);
  return createHash("sha256")
    .update(JSON.stringify([pipeline, table, record.lane.id, record.offset, key?.length]))
    .update(key ?? "")
    .update(valueOfRecord(record) ?? "")
    .digest("hex")
    .slice(0, 32);
}

export function lettersOf(pipeline: string, table: string, bad: readonly BadRecord[], now: number): ArrowTable {
  const rows = bad.map(({ record, reason }): Record<ColumnName, unknown> => {
    const place = record.lane.placeOf(record);
    return {
      id: letterId(pipeline, table, record),
      pipeline,
      table,
      rejected_at: now,
      reason,
      lane: record.lane.id,
      position: BigInt(record.offset),
      topic: record.lane.topicOf(record) ?? null,
      partition: place.kind === "kafka" ? place.partition : null,
      file: place.kind === "file" ? place.file : null,
      // A letter has no headers, and must still name its schema.
      key: framedByHeader(record, Bound.keyStart) ?? keyOf(record),
      value: framedByHeader(record, Bound.valueStart) ?? valueOfRecord(record),
      replay_attempts: [],
      replayed_at: null,
    };
  });
  const vectors = LETTER_SCHEMA.map(({ name, type }) => {
    const values = rows.map((row) => row[name as ColumnName]);
    return [name, vectorFromArray(values, toArrowType(type))] as const;
  });
  return new ArrowTable(Object.fromEntries(vectors));
}
