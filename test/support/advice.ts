import { readFile } from "node:fs/promises";
import { parse } from "yaml";
import { runScript } from "../../src/statements/script.js";

const SETTING =
  /\b(table|apply)\.(\w+)(?:: (\{(?:"(?:[^"\\]|\\.)*"|[^"}])*\}|\[[^\]]*\]|base64|text)| to (true|arrival))/g;
const STATEMENTS = /(?:[Rr]un|running|allow it): ((?:ALTER TABLE|UPDATE) .*?)(?:\.?$|\. [A-Z])/;

/**
 * Does what a message says, as its reader would: runs its statements, and adds its settings to a test project's
 * pipeline. Where it offers a choice, pass only the part to follow.
 */
export async function follow(project, advice: string) {
  const statements = STATEMENTS.exec(advice)?.[1];
  const settings = [...advice.matchAll(SETTING)];
  const isNewTable = advice.includes("another table.path");
  if (!statements && settings.length === 0 && !isNewTable) throw new Error(`there is nothing to follow in: ${advice}`);
  if (statements) await runSql(project, statements.replaceAll("…", "t"));

  const [pipeline] = JSON.parse(await readFile(project.config, "utf8")).pipelines;
  for (const [, section, name, text, word] of settings) {
    const value = parse(text ?? word);
    pipeline[section][name] = text?.startsWith("{") ? { ...pipeline[section][name], ...value } : value;
  }
  if (isNewTable) pipeline.table.path = "new";
  await project.configure(pipeline);
}

export function runSql({ runtime, folder }, text: string) {
  return runScript(runtime, text, folder, { notice() {}, async rows() {} });
}
