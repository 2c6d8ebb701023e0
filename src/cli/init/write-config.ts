import { writeFile } from "node:fs/promises";
import { basename, dirname, relative, resolve } from "node:path";
import { settingsFrom } from "../../config/load.js";
import { AlluviumError, itemAt, messageOf } from "../../model/errors.js";
import { valueOfRecord } from "../../model/record.js";
import type { Format } from "../../model/settings.js";
import { examine, sampleRecords } from "../../operations/sample.js";
import { isRemote } from "../../storage/location.js";
import { openRuntime } from "../../table/runtime.js";
import { createLogger } from "../logger.js";
import { type ConfigDraft, configText, escapeVariables } from "./config-text.js";

export interface InitOptions {
  readonly file?: string;
  readonly brokers?: string;
  readonly topic?: string;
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
  await writeFile(options.output, text, { flag: "wx" }).catch((cause: unknown) => {
    throw new AlluviumError("config", messageOf(cause), { place: "--output", hint: "Name a new file.", cause });
  });
  process.stderr.write(`Wrote ${options.output}. Next: alluvium check --connect ${options.output}\n`);
}

function draftPipeline(
  { file, brokers, topic, ssl, sasl, schemaRegistry, table }: InitOptions,
  folder: string,
): ConfigDraft {
  const fromFolder = (path: string): string =>
    escapeVariables(isRemote(path) ? path : relative(folder, resolve(path)) || ".");
  const stem = topic?.split(".").at(-1) ?? basename(file ?? "").split(".")[0] ?? "";
  const name = stem.replace(/[^\w-]/g, "") || "changes";
  const draft = { name, table: { path: table ? fromFolder(table) : `lake/${name}` } };
  if (file) return { ...draft, source: { file: { path: fromFolder(file) } } };
  if (!brokers || !topic) throw new AlluviumError("config", "give either --file, or --brokers and --topic");
  const variable = (suffix: string): string => `\${KAFKA_${suffix}}`;
  const kafka = {
    brokers: brokers.split(","),
    topics: [topic],
    ...(ssl && { ssl }),
    ...(sasl && { sasl: { mechanism: sasl, username: variable("USERNAME"), password: variable("PASSWORD") } }),
    ...(schemaRegistry && { schemaRegistry: { url: schemaRegistry } }),
  };
  return { ...draft, source: { kafka } };
}
