/**
 * What DuckDB cannot compute as Spark does is computed here, a vector of rows at a time. It runs on the event loop and
 * costs several microseconds a row, so common cases get SQL of their own and come here only for the rest.
 */
import { type DuckDBConnection, DuckDBScalarFunction, VARCHAR } from "@duckdb/node-api";
import { messageOf } from "../../model/errors.js";
import { DECIMAL_SCRIPTS } from "./decimals.js";
import { FORMATTING_SCRIPTS } from "./formatting.js";
import { HASH_SCRIPTS } from "./hashes.js";
import { JSON_PATH_SCRIPTS } from "./json-paths.js";
import { JSON_TYPING_SCRIPTS } from "./json-typing.js";
import { REGEX_SCRIPTS } from "./regexes.js";
import { TEXT_SCRIPTS } from "./texts.js";
import { TIME_PARSING_SCRIPTS } from "./time-parsing.js";
import { TIME_TEXT_SCRIPTS } from "./time-text.js";
import { TOTAL_SCRIPTS } from "./totals.js";
import { URL_SCRIPTS } from "./urls.js";
import { VARIANT_SCRIPTS } from "./variants.js";
import { ZONE_SCRIPTS } from "./zones.js";

type Script = (...args: string[]) => string | null;

const SCRIPTS = {
  ...DECIMAL_SCRIPTS,
  ...FORMATTING_SCRIPTS,
  ...HASH_SCRIPTS,
  ...JSON_PATH_SCRIPTS,
  ...JSON_TYPING_SCRIPTS,
  ...REGEX_SCRIPTS,
  ...TEXT_SCRIPTS,
  ...TIME_PARSING_SCRIPTS,
  ...TIME_TEXT_SCRIPTS,
  ...TOTAL_SCRIPTS,
  ...URL_SCRIPTS,
  ...VARIANT_SCRIPTS,
  ...ZONE_SCRIPTS,
} satisfies Record<string, Script>;

export type ScriptName = keyof typeof SCRIPTS;

/** Once for each DuckDB instance. */
export function registerScripts(connection: DuckDBConnection): void {
  const script = DuckDBScalarFunction.create({
    name: "script",
    varArgsType: VARCHAR,
    returnType: VARCHAR,
    mainFunction(info, input, output): void {
      try {
        const [names = [], ...columns] = input.getColumns() as (string | null)[][];
        const run: Script = SCRIPTS[names[0] as ScriptName];
        for (let row = 0; row < input.rowCount; row++) {
          const args = columns.map((values) => values[row]);
          output.setItem(row, args.every((arg) => typeof arg === "string") ? run(...args) : null);
        }
        output.flush();
      } catch (error) {
        info.setError(messageOf(error));
      }
    },
  });
  connection.registerScalarFunction(script);
}
