import type { CdcColumn } from "../../model/cdc-columns.js";
import type { DataType } from "../../model/data-type.js";

/** The working name of a record's column. `c0`… are kept for the table's. */
export function inputName(index: number): string {
  return `i${index}`;
}

/** An expression from the settings, bound to the records' columns. */
export interface Formula {
  readonly setting: string;
  readonly type: DataType;
  /** The positions of the records' columns that it reads. */
  readonly reads: readonly number[];
  readonly cdcColumns: readonly CdcColumn[];
  /** The names in it that no record has given a value yet. */
  readonly unknown: readonly string[];
  /** It reads neither the clock nor chance. */
  readonly isRepeatable: boolean;
  readonly sql: string;
  /** Its value in a column of this type. The SQL fails on a value that does not fit exactly. */
  storedAs(type: DataType): string;
}
