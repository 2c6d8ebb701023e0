/**
 * Merges what `defaults`, a pipeline and an override say. Convict's own merging forgets where a value was written,
 * reads the dots in a column's name as nesting, and cannot let one kind of source replace another.
 */

import { isSection, NOTES, type Section, type Setting } from "./declaration.js";
import { flag, type SettingFormat, textOrEmpty } from "./formats/format.js";
import { adviseOnUnknownKey } from "./nearest-key.js";
import { catchInvalid, InvalidValue, type Problems, placeWithin } from "./problems.js";
import { isList, isMapping, type RawValue } from "./raw-value.js";
import { type ConfigScope, substituteAll } from "./substitution.js";

/** With more, the mapping is not a misspelt section but something else. */
const MAX_UNKNOWN_KEYS = 20;

export interface LoadScope extends ConfigScope {
  readonly problems: Problems;
}

/** What is written at one place in the config. */
export interface Layer {
  readonly value: RawValue;
  readonly place: string;
  /** It was written for many, so a setting in it that does not apply here is no mistake. */
  readonly inherited: boolean;
  /** Its key, where that is the user's. */
  readonly name?: string;
}

/** The settings of one section, from layers of which the later win. Each is named by its path, such as `apply.keys`. */
export class MergedLayers {
  /** The layer that has the last word on each setting, section and dictionary entry. */
  readonly given = new Map<string, Layer>();
  readonly values = new Map<string, unknown>();
  /** The optional sections that are not given, or are switched off. */
  readonly off: string[] = [];
  /** What the layers lack or have too much of. That is no fault in layers that others will lie over. */
  readonly gaps: (readonly [path: string, problem: string])[] = [];

  constructor(
    private readonly root: Section,
    layers: readonly Layer[],
    private readonly scope: LoadScope,
  ) {
    this.#mergeSection(root, layers, "");
  }

  #mergeSection(section: Section, layers: readonly Layer[], path: string): void {
    for (const layer of layers) this.#checkKeys(section, layer);
    const members = layers.map((layer) => this.#splitMapping(layer));
    const dropped = this.#findDropped(section, members, path);
    const layersAt = (key: string): Layer[] =>
      dropped.includes(key) ? [] : members.flatMap((each) => each.get(key) ?? []);
    const isSet = (key: string): boolean => (layersAt(key).at(-1)?.value ?? null) !== null;
    for (const [key, field] of Object.entries(section)) {
      const at = placeWithin(path, key);
      if (isSection(field)) this.#mergeSubsection(field, layersAt(key), at);
      else {
        this.values.set(at, this.#mergeSetting(field, layersAt(key), at));
        if (field.required && !isSet(key)) this.gaps.push([at, `is required. ${field.doc}`]);
        if (field.needs && isSet(key) && !isSet(field.needs)) this.gaps.push([at, `needs ${field.needs} beside it.`]);
      }
    }
  }

  /** Undefined leaves the setting to the environment or its default. */
  #mergeSetting(setting: Setting, layers: readonly Layer[], path: string): unknown {
    const last = layers.at(-1);
    if (last && last.value !== null) this.given.set(path, last);
    if (setting.keys) return this.#mergeEntries(setting, setting.keys.identity, layers, path);
    if (setting.holds) return layers.flatMap((layer) => this.#splitSections(setting, layer));
    if (!last || last.value === null) return undefined;
    // The formats substitute in text, which is all that convict coerces.
    return typeof last.value === "string" ? last.value : catchInvalid(() => substituteAll(last.value, this.scope));
  }

  #checkKeys(section: Section, { value, place }: Layer): void {
    const unknown = [...(isMapping(value) ? value.keys() : [])].filter((key) => !Object.hasOwn(section, key));
    if (unknown.length > MAX_UNKNOWN_KEYS) {
      const known = Object.keys(section).join(", ");
      this.scope.problems.error(place, `has ${unknown.length} unknown keys. The keys here are ${known}.`);
      return;
    }
    for (const key of unknown) {
      // In `{ password:secret }` all of that is the key.
      const [shown = ""] = key.split(/[:=\s]/);
      const advice = shown === key ? adviseOnUnknownKey(key, section, this.root) : 'Write it as "key: value".';
      this.scope.problems.error(placeWithin(place, shown), `unknown key. ${advice}`);
    }
  }

  #findDropped(section: Section, members: readonly ReadonlyMap<string, Layer>[], path: string): readonly string[] {
    const { alternatives = [] } = section[NOTES];
    const choices = members.map((each) => {
      const named = alternatives.filter((key) => each.has(key));
      return named.length > 1 ? named.filter((key) => each.get(key)?.value !== null) : named;
    });
    const chosen = choices.findLast((keys) => keys.length > 0) ?? [];
    if (alternatives.length > 0 && chosen.length !== 1) {
      const found = chosen.length > 1 ? `, but has ${chosen.join(" and ")}` : "";
      this.gaps.push([path, `needs exactly one of ${alternatives.join(", ")}${found}.`]);
    }
    return alternatives.filter((key) => !chosen.includes(key));
  }

  #mergeSubsection(section: Section, given: readonly Layer[], path: string): void {
    const { switchable, optional } = section[NOTES];
    let layers: Layer[] = [];
    for (const layer of given) {
      this.given.set(path, layer);
      if (switchable && typeof layer.value === "string")
        layers = this.#isSwitchedOn(section, layer) ? [...layers, { ...layer, value: null }] : [];
      else if (layer.value !== null || !switchable) layers.push(layer);
    }
    if (layers.length === 0 && optional) this.off.push(path);
    else this.#mergeSection(section, layers, path);
  }

  /** Any other text is the section written on one line, and so may hold its password. */
  #isSwitchedOn(section: Section, { value, place }: Layer): boolean {
    const outcome = catchInvalid(() => flag.parse(substituteAll(value, this.scope), this.scope.folder));
    if (!(outcome instanceof InvalidValue)) return outcome;
    const keys = Object.keys(section).join(", ");
    this.scope.problems.invalid(place, outcome.message.replace(/[^.]$/, `$&, or a mapping with the keys ${keys}`));
    return false;
  }

  #mergeEntries(format: Setting, identity: (key: string) => string, given: readonly Layer[], path: string): unknown {
    const entries = new Map<string, [string, unknown]>();
    for (const layer of given) {
      const seen = new Set<string>();
      for (const entry of this.#splitNamed(layer, format.keys?.mayBeEmpty)) {
        const { name, place } = entry;
        if (seen.has(identity(name))) this.scope.problems.error(place, "is given twice. Names match ignoring case.");
        seen.add(identity(name));
        this.given.set(placeWithin(path, name), entry);
        const value = this.#parse(format, entry);
        if (value !== undefined) entries.set(identity(name), [name, value]);
      }
    }
    return new Map(entries.values());
  }

  #splitSections({ holds }: Setting, layer: Layer): readonly Layer[] {
    const { value, place } = layer;
    if (value === null) return [];
    if (holds?.shape === "one") return [layer];
    if (holds?.shape === "named") {
      const named = this.#splitNamed(layer);
      // An inherited override may never be loaded.
      for (const each of named) this.#splitMapping(each);
      return named;
    }
    if (isList(value) && value.length > 0)
      return value.map((item, index) => ({ ...layer, value: item, place: `${place}[${index}]` }));
    this.scope.problems.error(place, 'must be a list of one or more. Start each with "- ".');
    return [];
  }

  #splitNamed(layer: Layer, mayBeEmpty = false): readonly (Layer & { readonly name: string })[] {
    return [...this.#splitMapping(layer)].map(([key, member]) => {
      const name = this.#parse(textOrEmpty, { ...member, value: key }) ?? key;
      if (name === "" && !mayBeEmpty) this.scope.problems.error(member.place, "has an empty name.");
      return { ...member, name };
    });
  }

  #splitMapping({ value, place, inherited }: Layer): ReadonlyMap<string, Layer> {
    if (value !== null && !isMapping(value)) this.scope.problems.error(place, "must be a mapping of key: value.");
    const members = isMapping(value) ? [...value] : [];
    return new Map(members.map(([key, member]) => [key, { value: member, place: placeWithin(place, key), inherited }]));
  }

  #parse<T>({ parse }: SettingFormat<T>, { value, place }: Layer): T | undefined {
    const outcome = catchInvalid(() => parse(substituteAll(value, this.scope), this.scope.folder));
    if (!(outcome instanceof InvalidValue)) return outcome;
    this.scope.problems.invalid(place, outcome.message, value);
    return undefined;
  }
}
