/** The shape of our convict schemas. The JSON Schema and the reference derive from them too. */

import type { SettingFormat } from "./formats/format.js";
import type { Layer } from "./layers.js";

/** A section keeps its own notes under a symbol, where convict does not take them for a setting. */
export const NOTES = Symbol("notes");

type DefaultValue = string | number | boolean | readonly string[];

interface SettingNotes {
  /** Convict's `doc`, `env` and `sensitive`. A sensitive value is never shown in a message. */
  readonly doc: string;
  readonly env?: string;
  readonly sensitive?: boolean;
  readonly required?: boolean;
  /** A setting that must be given beside this one. */
  readonly needs?: string;
  /** Describes a default that depends on other settings. */
  readonly otherwise?: string;
  /** Replaces the format's own in the reference. */
  readonly label?: string;
}

/** A convict property. */
export type Setting<T = unknown> = SettingFormat<T> &
  SettingNotes & {
    readonly default: DefaultValue | undefined;
    /** Of a mapping whose keys are the user's. Two keys with one identity are the same key. */
    readonly keys?: {
      readonly mayBeEmpty?: boolean;
      readonly label: string;
      readonly identity: (key: string) => string;
    };
    /** Of sections that are loaded later, each over layers of its own. */
    readonly holds?: { readonly shape: "one" | "list" | "named"; readonly section: Section };
  };

interface SectionNotes {
  readonly doc: string;
  /** It is undefined unless it is given. */
  readonly optional?: boolean;
  /** It may be written as `true` or `false`. */
  readonly switchable?: boolean;
  /** Exactly one of these is needed. A layer that gives one drops the others from the layers under it. */
  readonly alternatives?: readonly string[];
}

export interface Section {
  readonly [NOTES]: SectionNotes;
  readonly [key: string]: Setting | Section;
}

export type SettingValues<S> =
  S extends Setting<infer T>
    ? T
    :
        | { readonly [Key in keyof S & string]: SettingValues<S[Key]> }
        | (S extends { readonly [NOTES]: { readonly optional: true } } ? undefined : never);

export function setting<T>(format: SettingFormat<T>, notes: SettingNotes & { default: DefaultValue }): Setting<T>;
export function setting<T>(format: SettingFormat<T>, notes: SettingNotes): Setting<T | undefined>;
export function setting<T>(format: SettingFormat<T>, notes: SettingNotes): Setting<T | undefined> {
  return { default: undefined, ...format, ...notes };
}

/** A mapping whose keys are the user's. Its layers merge key by key, and each value is checked as they do. */
export function dictionary<Value extends string>(
  keys: Setting["keys"],
  value: SettingFormat<Value>,
  doc: string,
): Setting<Map<string, Value>> {
  return { ...value, format: "*", default: undefined, doc, keys } as Setting<never>;
}

/** Its value is the layers that are written in it. */
export function subsections(shape: "one" | "list" | "named", section: Section, doc: string): Setting<readonly Layer[]> {
  const label = shape === "list" ? "list" : "mapping";
  return { format: "*", label, default: undefined, doc, holds: { shape, section } } as Setting<never>;
}

export function isSection(field: Setting | Section): field is Section {
  return NOTES in field;
}

/** Each setting and section within a section, by its path. */
export function listFields(section: Section, prefix: string = ""): readonly (readonly [string, Setting | Section])[] {
  return Object.entries(section).flatMap(([key, field]) => [
    [prefix + key, field],
    ...(isSection(field) ? listFields(field, `${prefix}${key}.`) : []),
  ]);
}
