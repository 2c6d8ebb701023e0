/** The values of the `_cdc_` columns that the settings name. Those that they do not name cost nothing. */
import { isUtf8 } from "node:buffer";
import { type CdcColumn, typeOfCdcColumn } from "../model/cdc-columns.js";
import { Op } from "../model/change-batch.js";
import { headersOf, kafkaPlaceOf, type SourceRecord, timestampOf } from "../model/record.js";
import type { ChangeEvent } from "./adapters/format-adapter.js";
import type { Column } from "./columns/column.js";
import { RecordFault } from "./record-fault.js";

/** The change that is being appended. */
export interface ChangeInHand {
  readonly record: SourceRecord;
  readonly event: ChangeEvent;
  readonly op: number;
  readonly unchanged: readonly Column[];
}

type Value = string | number | readonly string[] | ReadonlyMap<string, string | undefined> | undefined;

const READERS: Partial<Record<CdcColumn, (change: ChangeInHand) => Value>> = {
  _cdc_op: ({ op }) => operationOf(op),
  _cdc_unchanged: ({ unchanged }) => unchanged.map(({ name }) => name),
  _cdc_kind: kindOf,
  _cdc_db: ({ event }) => event.sourceTable().db,
  _cdc_schema: ({ event }) => event.sourceTable().schema,
  _cdc_table: ({ event }) => event.sourceTable().table,
  _cdc_topic: ({ record }) => record.lane.topicOf(record),
  _cdc_partition: ({ record }) => kafkaPlaceOf(record)?.partition,
  _cdc_offset: ({ record }) => kafkaPlaceOf(record)?.offset,
  _cdc_timestamp: ({ record }) => recordMicros(record),
  _cdc_headers: ({ record }) => headerTexts(record),
  _cdc_transaction: ({ event }) => event.transaction(),
};

export interface CdcValues {
  readonly column: Column;
  append(change: ChangeInHand): void;
}

/** Nothing for a column that `apply` works out, or that every batch has anyway. */
export function cdcValuesOf(
  name: CdcColumn,
  newColumn: (name: string, type: Column["type"]) => Column,
): CdcValues | undefined {
  const read = READERS[name];
  if (!read) return undefined;
  const column = newColumn(name, typeOfCdcColumn(name));
  const append = (change: ChangeInHand): void => {
    if (change.record.lane.lost?.includes(name)) {
      const hint = "Replay it with settings that do not read that column, or produce the record again.";
      throw new RecordFault(`the settings read ${name}, which a dead letter does not keep`, hint);
    }
    appendValue(column, read(change));
  };
  return { column, append };
}

/** When the record was written to its source. */
export function recordMicros(record: SourceRecord): number | undefined {
  const micros = (timestampOf(record) ?? Number.NaN) * 1000;
  return Number.isSafeInteger(micros) ? micros : undefined;
}

function operationOf(op: number): "upsert" | "delete" | "truncate" {
  if (op === Op.upsert) return "upsert";
  return op === Op.truncate || op === Op.drop || op === Op.create ? "truncate" : "delete";
}

function kindOf({ op, event }: ChangeInHand): string | undefined {
  if (op !== Op.upsert) return operationOf(op);
  if (event.isMarkedSnapshot) return "snapshot";
  return event.kind === "upsert" ? undefined : event.kind;
}

/** Of headers with one name the last counts, as in Kafka's clients. Bytes that are not text are given as base64. */
function headerTexts(record: SourceRecord): Value {
  const headers = headersOf(record);
  if (headers.length === 0) return undefined;
  return new Map(headers.map(([name, value]) => [name, value?.toString(isUtf8(value) ? "utf8" : "base64")]));
}

function appendValue(column: Column, value: Value): void {
  if (value === undefined) column.appendNull();
  else if (typeof value === "string") column.values.appendText(value);
  else if (typeof value === "number") column.values.appendInteger(value);
  else {
    for (const entry of value) {
      const parts = typeof entry === "string" ? [entry] : entry;
      for (const [index, part] of parts.entries()) appendValue(column.child(index), part);
    }
    column.values.appendList(column.child(0).values.length);
  }
}
