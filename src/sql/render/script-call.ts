import type { ScriptName } from "../../engine/scripted/scripts.js";

/** SQL for a script's result, a VARCHAR. Arguments are passed as text, and any null makes the result null. */
export function scripted(name: ScriptName, ...args: readonly (string | number)[]): string {
  return `script('${name}', ${args.map((arg) => `CAST(${arg} AS VARCHAR)`).join(", ")})`;
}
