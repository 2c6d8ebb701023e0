/** Picking parts out of a JSON document. */
import { type Json, printJson, readJson, textOf } from "./json-tree.js";
import { memoize } from "./memo.js";

/** A member's name, an item's position, or null for every item. */
export type PathStep = string | number | null;

const STEP = /\.([^.[]+)|\['([^'?]+)'\]|\[(\d+|\*)\]/gy;

/** Null if it is not a path. */
export const readJsonPath = memoize((path: string): PathStep[] | null => {
  const steps = [...path.slice(1).matchAll(STEP)];
  if (`$${steps.map(([text]) => text).join("")}` !== path) return null;
  return steps.map(([, name, quoted, index]) => name ?? quoted ?? (index === "*" ? null : Number(index)));
});

/** A wildcard that finds one value gives it bare, unless an outer wildcard is collecting. */
function follow(json: Json, path: readonly PathStep[], collecting: boolean): Json | undefined {
  const [step, ...rest] = path;
  if (step === undefined) return json;
  if (typeof step === "string") {
    const members = json.kind === "object" ? json.members : [];
    const value = members.find(([name, member]) => name === step && member.kind !== "null")?.[1];
    return value && follow(value, rest, collecting);
  }
  if (json.kind !== "array") return undefined;
  if (step !== null) {
    const item = json.items[step];
    return item && follow(item, rest, collecting || rest[0] === null);
  }
  const flattens = rest[0] === null;
  const items = flattens ? json.items.flatMap((item) => (item.kind === "array" ? item.items : [item])) : json.items;
  const found = items.flatMap((item) => follow(item, flattens ? rest.slice(1) : rest, true) ?? []);
  if (found.length === 0) return undefined;
  return found.length > 1 || collecting || flattens ? { kind: "array", items: found } : found[0];
}

export const JSON_PATH_SCRIPTS = {
  getJsonObject(text: string, pathText: string): string | null {
    const [json, path] = [readJson(text), readJsonPath(pathText)];
    const found = json && path && follow(json, path, false);
    if (!found) return null;
    return path?.includes(null) ? printJson(found) : textOf(found);
  },

  jsonMember(text: string, name: string): string | null {
    const json = readJson(text);
    const found = json && follow(json, [name], false);
    return found ? textOf(found) : null;
  },

  jsonArrayLength(text: string): string | null {
    const json = readJson(text);
    return json?.kind === "array" ? String(json.items.length) : null;
  },

  jsonObjectKeys(text: string): string | null {
    const json = readJson(text);
    return json?.kind === "object" ? JSON.stringify(json.members.map(([name]) => name)) : null;
  },
};
