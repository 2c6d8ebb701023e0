import convict from "convict";
import { hasKind, invariant, messageOf } from "../model/errors.js";
import { listFields, type Section, type Setting, type SettingValues } from "./declaration.js";
import { type Layer, type LoadScope, MergedLayers } from "./layers.js";

/** A line of convict's report. The value that it may end with is left out, since a variable may have brought it. */
const FAULT = /^([\w$.]+): (.*?)(?:: value was .*)?$/s;

/**
 * One section, as convict makes it of its layers, the environment and the defaults. A faulty value is reported and
 * its default taken, so that checking goes on. Settings are named by their path within it, such as `apply.keys`.
 */
export class LoadedSection<S extends Section> {
  readonly values: SettingValues<S>;
  readonly #given: ReadonlyMap<string, Layer>;
  readonly #place: string;

  /** A partial section is only a layer for others, and need not hold what is required. */
  constructor(
    schema: S,
    layers: readonly Layer[],
    readonly scope: LoadScope,
    partial: boolean = false,
  ) {
    const { given, values, off, gaps } = new MergedLayers(schema, layers, scope);
    this.#given = given;
    this.#place = layers.at(-1)?.place ?? "";
    for (const [path, problem] of partial ? [] : gaps) this.error(path, problem);

    // The formats look up the folder, to make paths absolute.
    const config = convict<Record<string, unknown>>({ folder: scope.folder, ...schema }, { args: [], env: scope.env });
    // Unlike `load`, `set` lets the file win over the environment, and shows the config to the formats.
    for (const [path, value] of values) if (value !== undefined) config.set(path, value);
    for (const [path, message] of listFaults(config)) {
      const { env = "", sensitive } = new Map(listFields(schema)).get(path) as Setting;
      const { place, value } = given.get(path) ?? { place: env, value: scope.env[env] };
      scope.problems.invalid(place, message, sensitive ? undefined : value);
      config.reset(path);
    }
    for (const path of off) config.set(path, undefined);
    this.values = config.getProperties() as SettingValues<S>;
  }

  /** For settings that another one spells. */
  replace<Key extends keyof SettingValues<S>>(key: Key, values: SettingValues<S>[Key]): void {
    Object.assign(this.values, { [key]: values });
  }

  /** Where the setting was written, or would be. */
  placeOf(path: string): string {
    return this.#given.get(path)?.place ?? [this.#place, path].filter(Boolean).join(".");
  }

  isGiven(path: string): boolean {
    return this.#given.has(path);
  }

  /** Given, and not by way of a layer that is shared. */
  isOwn(path: string): boolean {
    return this.#given.get(path)?.inherited === false;
  }

  isFaulty(path: string): boolean {
    return this.scope.problems.hasErrorAt(this.placeOf(path));
  }

  error(path: string, text: string): void {
    this.scope.problems.error(this.placeOf(path), text);
  }

  /** Runs a check that another part of the program owns, and reports its refusal at the setting. */
  attempt<T>(path: string, check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!hasKind(error, "data", "unsupported", "config")) throw error;
      this.error(path, error.message);
      return undefined;
    }
  }

  warn(path: string, text: string): void {
    this.scope.problems.warn(this.placeOf(path), text);
  }
}

/** Convict reports every fault, but as one message. */
function listFaults(config: convict.Config<Record<string, unknown>>): readonly (readonly [string, string])[] {
  try {
    config.validate({ allowed: "strict" });
    return [];
  } catch (error) {
    return messageOf(error)
      .split("\n")
      .map((line) => {
        const [, path, message] = FAULT.exec(line) ?? [];
        invariant(path && message, "convict names the setting of each fault");
        return [path, message];
      });
  }
}
