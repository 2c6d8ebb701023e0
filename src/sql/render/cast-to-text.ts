/** Values as Spark prints them in a cast to STRING. */

import { structField } from "../../engine/sql-text.js";
import { variantToScript } from "../../engine/variant/sql.js";
import type { DataType } from "../../model/data-type.js";
import { asInterval } from "../../model/interval.js";
import { joinEach, scripted, strict, using } from "./compose.js";
import { countOfInterval } from "./literal.js";
import { printTime } from "./time-printing.js";

export function castToText(sql: string, type: DataType): string {
  const plain = (value: string): string => `CAST(${value} AS VARCHAR)`;
  const inner = (value: string, innerType: DataType): string => `coalesce(${castToText(value, innerType)}, 'null')`;
  switch (type.kind) {
    case "string":
      return sql;
    case "float":
    case "double":
      return using([sql], (value) => {
        const ordinary = `abs(${value}) >= 0.001 AND abs(${value}) < 10000000 OR ${value} = 0`;
        return `CASE WHEN ${ordinary} THEN ${plain(value)} ELSE ${scripted("scientific", value)} END`;
      });
    case "decimal":
      // DuckDB leaves out the zero before the point when the type has no whole digits.
      return type.precision === type.scale ? `replace(${plain(sql)}, '.', '0.')` : plain(sql);
    case "binary":
      return using([sql], (value) => `coalesce(try(decode(${value})), ${scripted("utf8", `hex(${value})`)})`);
    case "date":
    case "timestamp":
    case "timestamp_ntz":
      return using([sql], (value) => {
        const far = `${printTime(value, "yyyy")} || regexp_replace(${plain(value)}, '^\\d+(.{6})( \\(BC\\))?', '\\1')`;
        return `CASE WHEN year(${value}) BETWEEN 1 AND 9999 THEN ${plain(value)} ELSE ${far} END`;
      });
    case "interval": {
      const { start, end } = asInterval(type);
      return using([sql], (value) => scripted("printInterval", countOfInterval(value, type), `'${start}'`, `'${end}'`));
    }
    case "variant":
      return scripted("variantToCast", using([sql], variantToScript), "'string'");
    case "array":
      return `('[' || ${joinEach(sql, "', '", (item) => inner(item, type.element))} || ']')`;
    case "map": {
      const entryText = (entry: string): string =>
        `${inner(`${entry}.key`, type.key)} || ' -> ' || ${inner(`${entry}.value`, type.value)}`;
      return `('{' || ${joinEach(`map_entries(${sql})`, "', '", entryText)} || '}')`;
    }
    case "struct":
      return using([sql], (value) => {
        const members = type.fields.map((member) => inner(structField(value, member.name), member.type));
        return strict([value], `'{' || concat_ws(', ', ${members.join(", ") || "''"}) || '}'`);
      });
    default:
      return plain(sql);
  }
}
