/** Our convict formats. Its own coerce loosely: to them "no" is true, and "12abc" is 12. */

import convict from "convict";
import { catchInvalid, InvalidValue } from "../problems.js";
import { isList, type RawValue } from "../raw-value.js";
import { substitute } from "../substitution.js";

export type JsonSchema = Readonly<Record<string, unknown>>;

export interface SettingFormat<T> {
  /** The name that convict knows it by. Two formats that differ need two names, so a name holds its limits. */
  readonly format: string;
  /** What the reference calls it. */
  readonly label: string;
  /** What an editor accepts. */
  readonly schema: JsonSchema;
  /** Throws `InvalidValue`. Relative paths start at `folder`. A list or a mapping is only checked, and kept as it is. */
  readonly parse: (value: RawValue, folder: string) => T;
}

/** Registers a format with convict, which coerces text, from a file, a variable or a default, and validates the rest. */
export function defineFormat<T>(
  format: string,
  schema: JsonSchema,
  parse: SettingFormat<T>["parse"],
  label: string = format,
): SettingFormat<T> {
  convict.addFormat({
    name: format,
    // Throwing here would end the loading at the first fault, so a fault is kept for `validate`.
    coerce: ((written: string, config: convict.Config<{ folder: string }>): unknown => {
      const scope = { folder: config.get("folder"), env: config.getEnv() as unknown as NodeJS.ProcessEnv };
      return catchInvalid(() => parse(substitute(written, scope), scope.folder));
    }) as convict.Format["coerce"],
    validate: (value: unknown): void => {
      const outcome = Array.isArray(value) || value instanceof Map ? catchInvalid(() => parse(value, "/")) : value;
      // Convict gives each fault one line.
      if (outcome instanceof InvalidValue) throw new Error(outcome.message.replace(/\s/g, " "));
    },
  });
  return { format, label, schema, parse };
}

export function requireText(value: RawValue): string {
  if (typeof value === "string") return value;
  if (value === null)
    throw new InvalidValue("has no value. Give it one, or remove it. Inside { }, quote text with a comma.");
  if (isList(value)) throw new InvalidValue("must be a single value, not a list.");
  throw new InvalidValue('must be a single value, not a mapping. Put quotes around text that starts with "{".');
}

/** A format for one piece of text that is not blank. */
export function defineScalar<T>(
  format: string,
  schema: JsonSchema,
  parse: (text: string, folder: string) => T,
  label?: string,
): SettingFormat<T> {
  const parseScalar = (value: RawValue, folder: string): T => {
    const written = requireText(value);
    if (written.trim() === "") throw new InvalidValue("is empty. Give it a value, or remove it.");
    return parse(written, folder);
  };
  return defineFormat(format, schema, parseScalar, label);
}

export const STRING_SCHEMA: JsonSchema = { type: "string" };
const SCALAR_SCHEMA: JsonSchema = { type: ["string", "number", "boolean"] };

export const text = defineScalar("text", SCALAR_SCHEMA, (written) => written);

export const textOrEmpty = defineFormat("text or nothing", SCALAR_SCHEMA, requireText, "text");

export const flag = defineScalar("true or false", { type: "boolean" }, (written) => {
  const word = written.trim().toLowerCase();
  if (word !== "true" && word !== "false") throw new InvalidValue("must be true or false");
  return word === "true";
});

export function oneOf<const Choice extends string>(choices: readonly Choice[]): SettingFormat<Choice> {
  return defineScalar(choices.map((choice) => `\`${choice}\``).join(", "), { enum: choices }, (written) => {
    const chosen = choices.find((choice) => choice.toLowerCase() === written.trim().toLowerCase());
    if (chosen === undefined) throw new InvalidValue(`must be one of ${choices.join(", ")}`);
    return chosen;
  });
}

/** A list. Text with commas is one too, since that is all an environment variable can hold. */
export function listOf(
  format: string,
  item: SettingFormat<string>,
  identity: (item: string) => string = String,
): SettingFormat<readonly string[]> {
  return defineFormat(format, { type: ["array", "string"], items: item.schema }, (value, folder) => {
    const written = typeof value === "string" ? splitAtCommas(value) : value;
    if (!isList(written)) throw new InvalidValue("must be a list, such as [a, b].");
    const seen = new Set<string>();
    return written.map((entry, index) => {
      const read = catchInvalid(() => item.parse(entry, folder));
      if (read instanceof InvalidValue) throw new InvalidValue(`item ${index + 1} ${read.message}`);
      if (seen.has(identity(read)))
        throw new InvalidValue(`item ${index + 1} repeats an earlier one. Keep one of them.`);
      seen.add(identity(read));
      return read;
    });
  });
}

function splitAtCommas(written: string): readonly string[] {
  return written.trim() === "" ? [] : written.split(",").map((part) => part.trim());
}
