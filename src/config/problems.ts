import { AlluviumError } from "../model/errors.js";

const MAX_PROBLEMS_SHOWN = 100;
/** What may be an address with a password or a token in it, or a connection string. */
const MAY_HOLD_SECRET = /[@=]/;

/** Gathers what is wrong with a config, so that one run reports all of it. A repeat is kept once. */
export class Problems {
  readonly #errors = new Set<string>();
  readonly #warnings = new Set<string>();
  readonly #faultyPlaces = new Set<string>();

  error(place: string, text: string): void {
    this.#faultyPlaces.add(place);
    this.#errors.add(place ? `${place}: ${text}` : text);
  }

  /** Shows the text as it was written, since what a variable or file brought may be a secret. */
  invalid(place: string, message: string, written?: unknown): void {
    const isShown = typeof written === "string" && !MAY_HOLD_SECRET.test(written) && !/\.sasl\b/.test(place);
    const ending = isShown ? `, but is ${JSON.stringify(written.slice(0, 80))}.` : ".";
    this.error(place, message.endsWith(".") ? message : message + ending);
  }

  warn(place: string, text: string): void {
    this.#warnings.add(`${place}: ${text}`);
  }

  hasErrorAt(place: string): boolean {
    return this.#faultyPlaces.has(place);
  }

  get warnings(): readonly string[] {
    return [...this.#warnings];
  }

  throwIfAny(configName: string): void {
    const count = this.#errors.size;
    if (count === 0) return;
    const shown = [...this.#errors].slice(0, MAX_PROBLEMS_SHOWN);
    if (count > shown.length) shown.push(`and ${count - shown.length} more`);
    const lines = shown.map((line) => `\n  ${line}`).join("");
    throw new AlluviumError("config", `${configName} has ${count === 1 ? "a problem" : `${count} problems`}:${lines}`);
  }
}

/** The config path of a key. One that is not a plain word is quoted, so that its dots do not read as nesting. */
export function placeWithin(parent: string, key: string): string {
  if (!/^[\w$-]+$/.test(key)) return `${parent}[${JSON.stringify(key)}]`;
  return parent ? `${parent}.${key}` : key;
}

/** Thrown by whatever reads one value; the caller knows the place. A message with no full stop is followed by the text. */
export class InvalidValue extends Error {}

export function catchInvalid<T>(read: () => T): T | InvalidValue {
  try {
    return read();
  } catch (error) {
    if (error instanceof InvalidValue) return error;
    throw error;
  }
}
