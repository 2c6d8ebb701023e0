/** Settings and statements as a message prints them, so that they can be pasted. */
import { sparkName } from "./data-type.js";

/** One or more entries of a mapping, such as `table.columns: { fee: "DECIMAL(8,2)" }`. */
export function entriesText(setting: string, ...entries: readonly (readonly [string, string])[]): string {
  return `${setting}: { ${entries.map(([key, value]) => `${yamlText(key)}: ${yamlText(value)}`).join(", ")} }`;
}

export function listText(setting: string, items: readonly string[]): string {
  return `${setting}: [${items.map(yamlText).join(", ")}]`;
}

/** A `${` in a config would read the environment. */
function yamlText(text: string): string {
  const isPlain = /^[A-Za-z_]\w*$/.test(text) && !/^(null|true|false)$/i.test(text);
  return isPlain ? text : JSON.stringify(text).replaceAll("${", "$$$${");
}

export function tableSql(location: string): string {
  return `delta.\`${location.replaceAll("`", "``")}\``;
}

export function pathSql(path: readonly string[]): string {
  return path.map(sparkName).join(".");
}

export function stringSql(text: string): string {
  return `'${text.replace(/['\\]/g, "\\$&").replace(/\p{Cc}/gu, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`)}'`;
}
