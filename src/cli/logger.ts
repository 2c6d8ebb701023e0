import { createRequire } from "node:module";
import { inspect } from "node:util";
import type { Logger as Pino } from "pino";
import type { LogFields, Logger } from "../model/logger.js";
import type { Settings } from "../model/settings.js";
import { isBug } from "./failure.js";
import { printable, type TextOutput } from "./terminal-text.js";

type Level = Settings["logLevel"];

const LEVELS: readonly Level[] = ["debug", "info", "warn", "error"];

/** Logs JSON lines, or plain lines on a terminal. */
export function createLogger(level: Level = "info", output: TextOutput = process.stderr): Logger {
  let pino: Pino | undefined;

  const withFields = (bound: LogFields): Logger => {
    const at =
      (severity: Level) =>
      (fields: LogFields, message: string): void => {
        if (LEVELS.indexOf(severity) < LEVELS.indexOf(level)) return;
        const all = withPlainErrors({ ...bound, ...fields });
        if (output.isTTY) {
          output.write(formatForTerminal(severity, all, message));
          return;
        }
        // Loaded by the first line, which most short commands never write.
        pino ??= openPino(output);
        pino[severity](all, "%s", message);
      };
    const child = (fields: LogFields): Logger => withFields({ ...bound, ...fields });
    return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error"), child };
  };
  return withFields({});
}

function openPino(output: TextOutput): Pino {
  const pino: typeof import("pino") = createRequire(import.meta.url)("pino");
  return pino(
    {
      level: "debug",
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label: string) => ({ level: label }) },
    },
    { write: (line: string) => output.write(line) },
  );
}

/** An error's own properties may hold a request with its credentials, so only its text is logged. */
function withPlainErrors(fields: LogFields): LogFields {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => {
      if (!(value instanceof Error)) return [name, value];
      return [name, isBug(value) ? (value.stack ?? value.message) : value.message];
    }),
  );
}

function formatForTerminal(level: Level, fields: LogFields, message: string): string {
  const details = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value]) => ` ${name}=${typeof value === "object" ? inspect(value, { breakLength: Infinity }) : value}`,
    );
  const time = new Date().toTimeString().slice(0, 8);
  return `${printable(`${time} ${level.toUpperCase().padEnd(5)} ${message} ${details.join("")}`.trimEnd())}\n`;
}
