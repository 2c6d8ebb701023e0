import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { resolveRuntimeSettings } from "../../config/runtime-settings.js";
import { readSavedText } from "../../config/saved-text.js";
import { bytesOf } from "../../config/units.js";
import { AlluviumError } from "../../model/errors.js";
import type { CatalogKind, RuntimeSettings } from "../../model/settings.js";
import { MAX_SQL_CHARACTERS } from "../../sql/parse/limits.js";
import { CatalogTables } from "../../statements/catalog-tables.js";
import { locationOf } from "../../statements/namespace.js";
import { runScript } from "../../statements/script.js";
import { openRuntime } from "../../table/runtime.js";
import { createLogger } from "../logger.js";
import { type OutputOptions, type Streams, TerminalOutput } from "./output.js";

export interface SqlOptions extends OutputOptions {
  readonly file?: string;
  readonly warehouse: string;
  readonly catalog?: CatalogKind;
  readonly memoryLimit: string;
  readonly cache?: string;
  readonly s3Endpoint?: string;
  readonly s3Region?: string;
  readonly s3PathStyle?: boolean;
}

export interface Host extends Streams {
  readonly stdin: AsyncIterable<Uint8Array>;
  readonly env: NodeJS.ProcessEnv;
}

const MAX_BYTES_PER_CHARACTER = 3;
const LEAST_MEMORY_BYTES = 64 * 1024 * 1024;

export async function runSql(text: string | undefined, options: SqlOptions, host: Host): Promise<void> {
  const settings = await resolveSettings(options, host.env);
  const script = text ?? (await readScript(options.file ?? "-", host));
  const runtime = await openRuntime(settings, createLogger("warn", host.stderr));
  const output = new TerminalOutput(host, options);
  const catalog = options.catalog && new CatalogTables(runtime, options.catalog);
  try {
    await runScript(runtime, script, catalog ?? locationOf(options.warehouse), output);
  } catch (error) {
    throw options.file === undefined ? error : inFile(error, options.file);
  } finally {
    output.clearProgress();
    await catalog?.updateColumns((message) => output.notice(message));
    await runtime.close();
  }
}

async function resolveSettings(options: SqlOptions, env: NodeJS.ProcessEnv): Promise<RuntimeSettings> {
  const memoryBytes = bytesOf(options.memoryLimit);
  if (!(memoryBytes >= LEAST_MEMORY_BYTES)) {
    const reason = `'${options.memoryLimit}' is not a size of 64MB or more`;
    throw new AlluviumError("config", reason, { place: "--memory-limit", hint: "Write one such as 2GB." });
  }
  const cache = { path: options.cache === undefined ? undefined : resolve(options.cache) };
  const region = options.s3Region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined);
  const s3 = { endpoint: options.s3Endpoint, region, pathStyle: options.s3PathStyle };
  // Loaded late, since it brings convict.
  const services =
    options.catalog && (await import("../../config/catalog-settings.js")).catalogServicesFrom(env, options.catalog);
  return resolveRuntimeSettings({ memoryBytes, cache, s3, ...services }, env);
}

function readScript(file: string, host: Host): Promise<string> {
  const input = file === "-" ? host.stdin : createReadStream(file);
  return readSavedText(input, file, "the statements", MAX_SQL_CHARACTERS * MAX_BYTES_PER_CHARACTER);
}

function inFile(error: unknown, file: string): unknown {
  if (!(error instanceof AlluviumError) || !error.place?.startsWith("line ") || file === "-") return error;
  const { kind, reason, errorClass, place, hint, cause } = error;
  return new AlluviumError(kind, reason, { errorClass, place: `${file}, ${place}`, hint, cause });
}
