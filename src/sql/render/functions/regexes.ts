import { ENDS_IN_LINE_BREAK, type JavaRegex, javaRegex } from "../../../engine/scripted/java-regex.js";
import { quoteText } from "../../../engine/sql-text.js";
import { scripted } from "../compose.js";
import { type CallSite, constantAt, type Templates } from "./template.js";

/** Uses DuckDB's RE2 where the pattern is a literal for which `direct` has SQL that means the same. */
function fastest(
  call: CallSite,
  text: string,
  script: string,
  direct: (re2: string, regex: JavaRegex) => string | false,
): string {
  const pattern = constantAt(call, 1);
  const regex = typeof pattern === "string" ? javaRegex(pattern) : undefined;
  const sql = regex?.re2 !== undefined && direct(quoteText(regex.re2), regex);
  if (!sql) return script;
  if (!regex.anchorsEnd) return sql;
  return `CASE WHEN regexp_matches(right(${text}, 1), '${ENDS_IN_LINE_BREAK}') THEN ${script} ELSE ${sql} END`;
}

/** The engines go on differently after an empty match. With no look-around, the empty text shows if there can be one. */
function alwaysConsumes({ script }: JavaRegex): boolean {
  return "".search(script) < 0;
}

export function textList(json: string): string {
  return `CAST(CAST(${json} AS JSON) AS VARCHAR[])`;
}

export const REGEXES: Templates = {
  rlike: (call, text, pattern) =>
    fastest(call, text, `${scripted("rlike", text, pattern)} = 'true'`, (re2) => `regexp_matches(${text}, ${re2})`),

  regexp_extract: (call, text, pattern, group) =>
    fastest(call, text, scripted("regexpExtract", text, pattern, group), (re2, { groups }) => {
      const index = constantAt(call, 2);
      const known = typeof index === "bigint" && index >= 0 && index <= Math.min(groups, 9);
      return known && `regexp_extract(${text}, ${re2}, ${index})`;
    }),

  regexp_replace: (call, text, pattern, replacement, position) =>
    fastest(call, text, scripted("regexpReplace", text, pattern, replacement, position), (re2, regex) => {
      const written = constantAt(call, 2);
      if (typeof written !== "string" || constantAt(call, 3) !== 1n || !alwaysConsumes(regex)) return false;
      const rewrite = written.replace(/\$(\d)(?!\d)/g, (whole, group) =>
        Number(group) <= regex.groups ? `\\${group}` : whole,
      );
      const simple = !written.includes("\\") && !rewrite.includes("$");
      return simple && `regexp_replace(${text}, ${re2}, ${quoteText(rewrite)}, 'g')`;
    }),

  split: (call, text, pattern, limit) =>
    fastest(call, text, textList(scripted("split", text, pattern, limit)), (re2, regex) => {
      const most = constantAt(call, 2);
      const simple = typeof most === "bigint" && most <= 0n && alwaysConsumes(regex) && !/(?<!\[)\^/.test(re2);
      return simple && `regexp_split_to_array(${text}, ${re2})`;
    }),

  regexp_extract_all: (_, ...args) => textList(scripted("regexpExtractAll", ...args)),
  regexp_instr: (_, ...args) => scripted("regexpInstr", ...args),
};
