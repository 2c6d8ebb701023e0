import { isNested } from "../../engine/sql-text.js";
import { entriesText, listText, pathSql, stringSql, tableSql } from "../../model/advice-text.js";
import type { FieldPath } from "../../model/change-batch.js";
import { type DataType, sameName, sparkName, typeName } from "../../model/data-type.js";
import type { ApplySettings, TableSettings } from "../../model/settings.js";
import { NANOS_IN } from "../../model/time-units.js";
import type { NoUnit, TooFine } from "./column.js";

/** Each function with the size below which a count is likely in its unit: until the year 5000 or so. */
const TIME_FUNCTIONS = [
  { below: 1e6, unit: "days", sql: (count: string) => `date_from_unix_date(CAST(${count} AS INT))` },
  { below: 1e11, unit: "seconds", sql: (count: string) => `timestamp_seconds(${count})` },
  { below: 1e14, unit: "milliseconds", sql: (count: string) => `timestamp_millis(${count})` },
  { below: 1e18, unit: "microseconds", sql: (count: string) => `timestamp_micros(${count})` },
  { below: 2 ** 64, unit: "nanoseconds", sql: (count: string) => `timestamp_micros(${count} DIV 1000)` },
] as const;

/** The settings and statements that mend a bad record, written so that they can be pasted. */
export class Advice {
  constructor(
    private readonly table: TableSettings,
    private readonly apply: ApplySettings,
  ) {}

  /** Where `set` computes a column, `table.columns` types its result, so its input needs a name of its own. */
  declare(column: string, type: DataType): string {
    const { set, exceptColumns } = this.apply;
    if (![...set.keys()].some((name) => sameName(name, column))) {
      return `Set ${entriesText("table.columns", [column, typeName(type)])}.`;
    }
    const input = `${column}_input`;
    return (
      `Set ${entriesText("apply.rename", [this.writtenAs(column), input])}, ` +
      `${entriesText("table.columns", [input, typeName(type)])} and ` +
      `${listText("apply.exceptColumns", [...exceptColumns, input])}, and have expressions read ${sparkName(input)}.`
    );
  }

  /** Delta cannot give a stored column this type, so its values move to a new one. */
  moveColumn(column: string, from: DataType, to: DataType): string {
    const moved = `${column}_${to.kind === "string" ? "text" : "2"}`;
    const [table, old, fresh] = [tableSql(this.table.path), sparkName(column), sparkName(moved)];
    return (
      `Set ${entriesText("apply.rename", [this.writtenAs(column), moved])} and ` +
      `${entriesText("table.columns", [moved, typeName(to)])}, and while the pipeline is stopped, move the stored ` +
      `values to that column by running: ALTER TABLE ${table} ADD COLUMNS (${fresh} ${typeName(to)}); ` +
      `UPDATE ${table} SET ${fresh} = ${convertedSql(old, from, to)}, ${old} = NULL WHERE ${old} IS NOT NULL`
    );
  }

  rename(column: string, to: string): string {
    return `Set ${entriesText("apply.rename", [this.writtenAs(column), to])}.`;
  }

  /** For two names of one record that mean the same column. */
  keepApart(kept: string, other: string, column: string): string {
    return `Set ${entriesText("apply.rename", [kept, column], [other, `${column}_2`])}.`;
  }

  addColumn(path: FieldPath, type: DataType): string {
    const except = listText("apply.exceptColumns", [...this.apply.exceptColumns, ...path]);
    const alter = `ALTER TABLE ${tableSql(this.table.path)} ADD COLUMNS (${pathSql(path)} ${typeName(type)})`;
    return path.length > 1 ? `Run: ${alter}` : `Set ${except} to leave it out, or run: ${alter}`;
  }

  /** For a top-level column. */
  convertCount({ column, magnitude }: NoUnit): string | undefined {
    const likely = TIME_FUNCTIONS.find(({ below }) => magnitude < below);
    const expression = likely?.sql(sparkName(column.name));
    return (
      expression &&
      `Send a schema that gives the unit. Or, if it counts ${likely?.unit} from 1970, ` +
        `set ${entriesText("apply.set", [column.name, expression])}.`
    );
  }

  /** For a top-level column. */
  refineUnit({ column, sent, kept }: TooFine): string {
    const name = sparkName(column.name);
    return (
      `With the pipeline stopped, set ${entriesText("table.timeUnits", [column.name, sent])} and run: ` +
      `UPDATE ${tableSql(this.table.path)} SET ${name} = ${name} * ${NANOS_IN[kept] / NANOS_IN[sent]}`
    );
  }

  /** `text` is the default as a STRING column would hold it. */
  fillOlderRows(column: string, type: DataType, text: string): string {
    const name = sparkName(column);
    return `UPDATE ${tableSql(this.table.path)} SET ${name} = ${literalSql(type, text)} WHERE ${name} IS NULL`;
  }

  private writtenAs(column: string): string {
    return [...this.apply.rename].find(([, to]) => sameName(to, column))?.[0] ?? column;
  }
}

/** As text, a stored value is spelt as a record's would be. */
function convertedSql(column: string, from: DataType, to: DataType): string {
  if (to.kind === "string") {
    if (isNested(from)) return `to_json(${column})`;
    if (from.kind === "binary") return `replace(base64(${column}), '\\r\\n', '')`;
    const zone = from.kind === "timestamp" ? "'Z'" : "";
    if (zone || from.kind === "timestamp_ntz") return `date_format(${column}, "yyyy-MM-dd'T'HH:mm:ss.SSSSSS${zone}")`;
  }
  return `CAST(${column} AS ${typeName(to)})`;
}

function literalSql(type: DataType, text: string): string {
  const literal = stringSql(text);
  if (type.kind === "string") return literal;
  if (type.kind === "binary") return `unbase64(${literal})`;
  return isNested(type)
    ? `from_json(${literal}, ${stringSql(typeName(type))})`
    : `CAST(${literal} AS ${typeName(type)})`;
}
