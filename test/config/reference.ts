import { isSection, NOTES, type Section, type Setting } from "../../src/config/declaration.js";
import { placeWithin } from "../../src/config/problems.js";
import { CONFIG } from "../../src/config/schema/config.js";
import { PIPELINE } from "../../src/config/schema/pipeline.js";

/** The tables of docs/settings.md, in Markdown. */
export function settingsReference(): string {
  return ["## The process", ...describeSection(CONFIG, ""), "## A pipeline", ...describeSection(PIPELINE, "")].join(
    "\n\n",
  );
}

function describeSection(section: Section, path: string): readonly string[] {
  const { doc, alternatives } = section[NOTES];
  const fields = Object.entries(section);
  const rows = fields.flatMap(([key, field]) => (isSection(field) ? [] : describeSetting(key, field)));
  const choice = alternatives ? ` Give exactly one of ${alternatives.map((key) => `\`${key}\``).join(", ")}.` : "";
  return [
    ...(path ? [`### \`${path}\``, doc + choice] : []),
    ...(rows.length > 0 ? [["| Key | Value | Default | Meaning |", "|---|---|---|---|", ...rows].join("\n")] : []),
    ...fields.flatMap(([key, field]) => (isSection(field) ? describeSection(field, placeWithin(path, key)) : [])),
  ];
}

function describeSetting(key: string, setting: Setting): string {
  const { doc, label, sensitive, required, otherwise, env, keys, holds, default: literal } = setting;
  const member = keys ? `.${keys.label}` : holds?.shape === "named" ? ".NAME" : "";
  const written = literal === undefined || Array.isArray(literal) ? "" : `\`${literal}\``;
  const fallback = required ? "required" : `${env ? `\`${env}\`, else ` : ""}${otherwise ?? written}`;
  return `| \`${key}${member}\` | ${sensitive ? "secret " : ""}${label} | ${fallback} | ${doc} |`;
}
