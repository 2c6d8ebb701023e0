// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the config's own syntax.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../model/errors.js";
import { InvalidValue } from "./problems.js";
import { isList, type RawValue } from "./raw-value.js";
import { decodeSavedText } from "./saved-text.js";

/** What a config's text is read against. */
export interface ConfigScope {
  /** Relative paths start here. */
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;
}

const FORMS = "Write ${NAME}, ${NAME:-default} or ${file:PATH}; for a literal ${, write $${.";
const MAX_NESTING = 8;

/** Expands `${NAME}`, `${NAME:-default}` and `${file:PATH}`. What they bring is not expanded again. */
export function substitute(text: string, scope: ConfigScope, depth: number = 0): string {
  if (depth > MAX_NESTING) throw new InvalidValue(`nests \${…} more than ${MAX_NESTING} deep.`);
  let expanded = "";
  let from = 0;
  for (let start = text.indexOf("${"); start >= 0; start = text.indexOf("${", from)) {
    if (start > from && text[start - 1] === "$") {
      expanded += `${text.slice(from, start)}{`;
      from = start + 2;
    } else {
      const end = closingBrace(text, start + 1);
      expanded += text.slice(from, start) + resolveReference(text.slice(start + 2, end), scope, depth);
      from = end + 1;
    }
  }
  return expanded + text.slice(from);
}

export function substituteAll(value: RawValue, scope: ConfigScope): RawValue {
  if (value === null) return null;
  if (typeof value === "string") return substitute(value, scope);
  if (isList(value)) return value.map((item) => substituteAll(item, scope));
  return new Map([...value].map(([key, member]) => [substitute(key, scope), substituteAll(member, scope)]));
}

/** Braces pair up, so that a default may be `lake/{table}`. */
function closingBrace(text: string, opening: number): number {
  let open = 0;
  for (let at = opening; at < text.length; at++) {
    if (text[at] === "{") open++;
    else if (text[at] === "}" && --open === 0) return at;
  }
  throw new InvalidValue(`has a \${ that is never closed. ${FORMS}`);
}

function resolveReference(reference: string, scope: ConfigScope, depth: number): string {
  const [, name, fallback] = /^([A-Za-z_]\w*)(?::-(.*))?$/s.exec(reference) ?? [];
  if (name === undefined) {
    if (!reference.startsWith("file:")) throw new InvalidValue(`has a \${…} that cannot be read. ${FORMS}`);
    const path = substitute(reference.slice("file:".length), scope, depth + 1);
    return readNamedFile(path, scope.folder).replace(/\r?\n$/, "");
  }
  const value = Object.hasOwn(scope.env, name) ? scope.env[name] : undefined;
  // As in a shell, the default also stands in for an empty value.
  if (fallback !== undefined) return value || substitute(fallback, scope, depth + 1);
  if (value !== undefined) return value;
  throw new InvalidValue(`the environment variable ${name} is not set. Set it, or write \${${name}:-default}.`);
}

export function readNamedFile(path: string, folder: string): string {
  try {
    return decodeSavedText(readFileSync(resolve(folder, path)));
  } catch (error) {
    throw new InvalidValue(`cannot read the file: ${messageOf(error).replace(/\.?$/, ".")}`);
  }
}
