/** The settings of a MySQL or MariaDB server and its tables under which changes are lost or sent wrongly. */
import { itemAt } from "../../model/errors.js";
import { type Database, type Finding, fullName, type ListedTable } from "../database.js";
import { describeTable } from "./catalog.js";

/** The value that each must have where the server has it, and what follows otherwise. */
const VARIABLES: Readonly<Record<string, readonly [wanted: string, otherwise: string]>> = {
  log_bin: ["ON", "no change is logged"],
  binlog_format: ["ROW", "a change that is logged as a statement is lost"],
  binlog_row_image: ["FULL", "rows are logged in part"],
  binlog_row_value_options: ["", "an update that edits a JSON value is lost"],
  log_bin_compress: ["OFF", "a compressed change is lost"],
  binlog_legacy_event_pos: ["ON", "changes have no position"],
};

const CASCADE = /^ {2}CONSTRAINT .* FOREIGN KEY .* ON (DELETE|UPDATE) (CASCADE|SET NULL)/m;

export async function audit(query: Database["query"], tables: readonly ListedTable[]): Promise<Finding[]> {
  const shown = await query("SHOW GLOBAL VARIABLES");
  const variables = new Map(shown.map(({ Variable_name, Value }) => [Variable_name, Value ?? ""]));
  const findings: Finding[] = Object.entries(VARIABLES).flatMap(([name, [wanted, otherwise]]) => {
    const value = variables.get(name) ?? wanted;
    const cure = `Set ${name}='${wanted}' in the server's config.`;
    return value === wanted ? [] : { place: name, isCertain: true, problem: `it is ${value}, so ${otherwise}`, cure };
  });
  const refusesZeroDates = /NO_ZERO_DATE/.test(variables.get("sql_mode") ?? "");
  // From MySQL 9.6 on, the server carries out a foreign key's actions itself, and logs them.
  const logsCascades = variables.get("innodb_native_foreign_keys") === "OFF";

  for (const table of tables) {
    const { from, columns } = await describeTable(query, table);
    const doubt = (problem: string, cure: string): number =>
      findings.push({ place: fullName(table), isCertain: false, problem, cure });
    const having = (type: RegExp): string =>
      columns.flatMap(({ name, typeName }) => (type.test(typeName) ? name : [])).join(", ");
    const [dates, uuids] = [having(/^(date|timestamp)/), having(/^uuid/)];
    if (dates && !refusesZeroDates)
      doubt(`${dates} can hold 0000-00-00, which is sent as another value`, "Add NO_ZERO_DATE to sql_mode.");
    if (uuids) doubt(`a UUID in ${uuids} that ends in a zero byte is sent as another`, "Store it as CHAR(36).");
    const definition = `${itemAt(await query(`SHOW CREATE TABLE ${from}`), 0)["Create Table"]}`;
    if (!logsCascades && CASCADE.test(definition))
      doubt("what its foreign key changes by itself is not logged", "Change these rows before their parents.");
  }
  return findings;
}
