import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { decodeSavedText } from "../config/encodings.js";
import { bytesOf } from "../config/values/quantities.js";
import { parseFlag } from "../delta/properties.js";
import { AlluviumError, messageOf } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { MAX_SQL_CHARACTERS } from "../sql/parse/limits.js";
import { locationOf } from "../statements/namespace.js";
import { runScript } from "../statements/script.js";
import { defaultRuntimeSettings, openRuntime } from "../table/runtime.js";
import { createLogger } from "./logger.js";
import { type OutputOptions, type Streams, TerminalOutput } from "./sql-output.js";

export interface SqlOptions extends OutputOptions {
  readonly file?: string;
  readonly warehouse: string;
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
  const settings = settingsOf(options, host.env);
  const script = text ?? (await readScript(options.file ?? "-", host));
  const runtime = await openRuntime(settings, createLogger("warn", host.stderr));
  const output = new TerminalOutput(host, options);
  try {
    await runScript(runtime, script, locationOf(options.warehouse), output);
  } catch (error) {
    throw options.file === undefined ? error : inFile(error, options.file);
  } finally {
    output.clearProgress();
    await runtime.close();
  }
}

function settingsOf(options: SqlOptions, env: NodeJS.ProcessEnv): RuntimeSettings {
  const { cache } = defaultRuntimeSettings();
  const endpoint = options.s3Endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  return {
    memoryBytes: memoryOf(options.memoryLimit),
    cache: { ...cache, path: options.cache === undefined ? cache.path : resolve(options.cache) },
    s3: {
      endpoint,
      region: options.s3Region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined),
      pathStyle: options.s3PathStyle ?? parseFlag(env.AWS_S3_FORCE_PATH_STYLE ?? "") ?? endpoint !== undefined,
    },
  };
}

function memoryOf(written: string): number {
  const bytes = bytesOf(written);
  if (bytes >= LEAST_MEMORY_BYTES) return bytes;
  throw new AlluviumError("config", `'${written}' is not a size of 64MB or more`, {
    place: "--memory-limit",
    hint: "Write one such as 2GB.",
  });
}

async function readScript(file: string, host: Host): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of file === "-" ? host.stdin : createReadStream(file)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_SQL_CHARACTERS * MAX_BYTES_PER_CHARACTER)
        throw new Error(`it has more than ${MAX_SQL_CHARACTERS} characters`);
    }
  } catch (error) {
    throw new AlluviumError("config", `cannot read the statements: ${messageOf(error)}`, {
      place: file,
      hint: "Check --file.",
    });
  }
  try {
    return decodeSavedText(Buffer.concat(chunks));
  } catch (error) {
    throw new AlluviumError("config", messageOf(error), { place: file, hint: "Save it as UTF-8." });
  }
}

function inFile(error: unknown, file: string): unknown {
  if (!(error instanceof AlluviumError) || !error.place?.startsWith("line ") || file === "-") return error;
  const { kind, reason, errorClass, place, hint, cause } = error;
  return new AlluviumError(kind, reason, { errorClass, place: `${file}, ${place}`, hint, cause });
}
