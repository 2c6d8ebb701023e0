import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname, relative, resolve } from "node:path";
import { settingsFrom } from "../../config/load.js";
import { AlluviumError, itemAt, messageOf } from "../../model/errors.js";
import { valueOfRecord } from "../../model/record.js";
import type { Format } from "../../model/settings.js";
import { examine, sampleRecords } from "../../operations/sample.js";
import { isRemote } from "../../storage/location.js";
import { openRuntime } from "../../table/runtime.js";
import { findingText } from "../finding-text.js";
import { createLogger } from "../logger.js";
import { printable } from "../terminal-text.js";
import { type ConfigDraft, configText, escapeVariables } from "./config-text.js";

export interface InitOptions {
  readonly file?: string;
  readonly brokers?: string;
  readonly topic?: string;
  readonly database?: string;
  readonly sourceTables?: string;
  readonly connector?: string;
  readonly ssl?: boolean;
  readonly sasl?: string;
  readonly schemaRegistry?: string;
  readonly format?: Format;
  readonly table?: string;
  readonly output?: string;
}

const SAMPLE_SIZE = 1000;
const KCAT_LINE = /^\s*\{"topic":.*"partition":.*"offset":.*"payload":/;

export async function writeConfig(options: InitOptions): Promise<void> {
  const folder = options.output ? dirname(resolve(options.output)) : process.cwd();
  if (options.database !== undefined) return writeFromDatabase(options.database, options, folder);
  if (options.sourceTables ?? options.connector) {
    throw new AlluviumError("config", "--source-tables and --connector are for a database", {
      hint: "Add --database.",
    });
  }
  const sample = async (draft: ConfigDraft): Promise<string> => {
    const config = await settingsFrom({ pipelines: [draft] }, folder, process.env);
    const runtime = await openRuntime(config, createLogger("warn"));
    const scope = { settings: itemAt(config.pipelines, 0), runtime, logger: runtime.logger };
    const records = await sampleRecords(scope, SAMPLE_SIZE).finally(() => runtime.close());
    const { file } = draft.source;
    if (file && !file.framing && KCAT_LINE.test(String(valueOfRecord(itemAt(records, 0))))) {
      return sample({ ...draft, source: { file: { ...file, framing: "kcat" } } });
    }
    return configText(draft, await examine(scope, records, options.format), records.length);
  };
  const text = await sample(draftPipeline(options, folder));
  if (!options.output) return void process.stdout.write(text);
  await create(options.output, text, "--output");
  process.stderr.write(`Wrote ${options.output}. Next: alluvium check --connect ${options.output}\n`);
}

async function writeFromDatabase(url: string, options: InitOptions, folder: string): Promise<void> {
  const { brokers, output, table, connector: connectorFile = "connector.json" } = options;
  if (!brokers) throw new AlluviumError("config", "give --brokers too, for the connector's topics");
  // Neither is written unless both can be.
  if (output && existsSync(output))
    throw new AlluviumError("config", `${output} exists`, { place: "--output", hint: "Name a new file." });
  const { draftsFromDatabase } = await import("./from-database.js");
  const { config, connector, findings, passwordVariable } = await draftsFromDatabase({
    url,
    patterns: options.sourceTables?.split(","),
    kafka: kafkaDraft(brokers, options),
    lake: table ? pathFrom(folder, table) : "lake",
  });
  await create(connectorFile, connector, "--connector");
  if (output) await create(output, config, "--output");
  else process.stdout.write(config);
  const lines = [
    ...findings.map(findingText),
    `Wrote ${output ? `${output} and ` : ""}${connectorFile}. Next:`,
    `  Put a user who may replicate into ${connectorFile}, and POST it to Kafka Connect's /connectors.`,
    ...(passwordVariable ? [`  Set ${passwordVariable} to the password of the user in database.url.`] : []),
    `  alluvium check --connect ${output ?? "CONFIG"}`,
  ];
  process.stderr.write(`${lines.map(printable).join("\n")}\n`);
}

async function create(path: string, text: string, place: string): Promise<void> {
  await writeFile(path, text, { flag: "wx" }).catch((cause: unknown) => {
    throw new AlluviumError("config", messageOf(cause), { place, hint: "Name a new file.", cause });
  });
}

function pathFrom(folder: string, path: string): string {
  return escapeVariables(isRemote(path) ? path : relative(folder, resolve(path)) || ".");
}

function draftPipeline(options: InitOptions, folder: string): ConfigDraft {
  const { file, brokers, topic, table } = options;
  const stem = topic?.split(".").at(-1) ?? basename(file ?? "").split(".")[0] ?? "";
  const name = stem.replace(/[^\w-]/g, "") || "changes";
  const draft = { name, table: { path: table ? pathFrom(folder, table) : `lake/${name}` } };
  if (file) return { ...draft, source: { file: { path: pathFrom(folder, file) } } };
  if (!brokers || !topic)
    throw new AlluviumError("config", "give either --file, or --brokers and --topic or --database");
  return { ...draft, source: { kafka: kafkaDraft(brokers, options) } };
}

function kafkaDraft(
  brokers: string,
  { topic, ssl, sasl, schemaRegistry }: InitOptions,
): { readonly brokers: string[] } {
  const variable = (suffix: string): string => `\${KAFKA_${suffix}}`;
  return {
    brokers: brokers.split(","),
    ...(topic && { topics: [topic] }),
    ...(ssl && { ssl }),
    ...(sasl && { sasl: { mechanism: sasl, username: variable("USERNAME"), password: variable("PASSWORD") } }),
    ...(schemaRegistry && { schemaRegistry: { url: schemaRegistry } }),
  };
}
