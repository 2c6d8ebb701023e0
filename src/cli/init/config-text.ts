import { stringify } from "yaml";
import { findField, typeName } from "../../model/data-type.js";
import type { Findings } from "../../operations/sample.js";
import { printable } from "../terminal-text.js";

/** A pipeline as a config spells it, before anything is known of its records. */
export interface ConfigDraft {
  readonly name: string;
  readonly source: {
    readonly file?: { readonly path: string; readonly framing?: "kcat" };
    readonly kafka?: Readonly<Record<string, unknown>>;
  };
  readonly table: { readonly path: string };
}

const BAD_RECORDS_SHOWN = 3;

/** Keeps text from being read as an environment variable. */
export function escapeVariables(text: string): string {
  return text.replaceAll("${", () => "$${");
}

/** One line of YAML, whatever the text holds. */
function quoteYaml(text: string): string {
  return /^[A-Za-z_][\w/.-]*$/.test(text) && !/^(true|false|null)$/i.test(text)
    ? text
    : printable(JSON.stringify(text));
}

export function configText({ name, source, table }: ConfigDraft, findings: Findings, sampled: number): string {
  const { format, shape, bad } = findings;
  const columns = shape.columns.map((column) => `  #   ${quoteYaml(column.name)}: ${quoteYaml(typeName(column.type))}`);
  const pipeline = [
    ...stringify({ source }).trimEnd().split("\n"),
    `format: ${format}`,
    "table:",
    `  path: ${quoteYaml(table.path)}`,
    "  # The sample has these columns. They are added by themselves, so declare only those that need another type:",
    "  # without a schema in the records, a date looks like a number, and a decimal or a timestamp like text.",
    "  # columns:",
    ...columns,
    "apply:",
    ...applyLines(findings),
    "# Without a dead-letter table, a bad record stops this table until you mend it.",
    "# errors:",
    `#   deadLetter: ${quoteYaml(`${table.path}_dead`)}`,
  ];
  const lines = [
    `# Written by \`alluvium init\` from ${sampled} records, of which ${bad.length} could not be read.`,
    ...bad.slice(0, BAD_RECORDS_SHOWN).map((problem) => `#   ${printable(problem).replace(/\s+/g, " ")}`),
    "pipelines:",
    `  - name: ${quoteYaml(name)} # The table keeps its offsets under this name, so do not change it later.`,
    ...pipeline.map((line) => `    ${line}`),
  ];
  return `${lines.join("\n")}\n`;
}

function applyLines({ shape }: Findings): string[] {
  const upsert = "  mode: upsert # The latest row for each key; `history` keeps every version.";
  const keys = (names: readonly string[]): string =>
    `  keys: [${names.map((key) => quoteYaml(escapeVariables(key))).join(", ")}]`;
  if (shape.keys.length > 0) return [upsert, `${keys(shape.keys)} # As the records name them.`];
  const id = findField(shape.columns, "id");
  if (id) return [upsert, `${keys([id.name])} # A guess, since the records name no key. Check it.`];
  return ["  mode: append # The records name no key. To keep one row for each, set `mode: upsert` and `keys`."];
}
