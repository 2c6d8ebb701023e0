import type { CdcColumn } from "../../model/cdc-columns.js";

/** Every change batch has these, under other names. It has the others only where the settings name them. */
const ALWAYS_DECODED: Partial<Record<CdcColumn, string>> = {
  _cdc_position: '"position"',
  _cdc_source_time: "source_time",
  _cdc_snapshot: "snapshot",
};

/** A `_cdc_` column, over the decoder's columns. */
export function cdcColumnSql(column: CdcColumn): string {
  return ALWAYS_DECODED[column] ?? column;
}
