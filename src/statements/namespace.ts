import { readdir } from "node:fs/promises";
import type { Relation } from "../engine/relation.js";
import { foldName, sameName } from "../model/data-type.js";
import { reject } from "../sql/bind/errors.js";
import { nameText } from "../sql/refusal.js";
import type { Name, Query } from "../sql/syntax.js";
import { isRemote, joinLocation } from "../storage/location.js";
import { withMainScheme } from "../storage/schemes.js";

/** What a name stands for, where that is not the folder of the same name. */
export type Binding =
  | { readonly kind: "view"; readonly query: Query; readonly columns?: readonly string[] }
  | { readonly kind: "relation"; readonly relation: Relation }
  | { readonly kind: "table"; readonly location: string };

function keyOf(name: Name): string {
  return foldName(nameText(name));
}

/** A path as SQL writes it, such as the one in delta.`path`. Hadoop's spellings of the schemes are accepted. */
export function locationOf(path: string): string {
  return withMainScheme(path.replace(/^file:(?:\/\/(?=\/))?(?=\/(?!\/))/, ""));
}

/** Whether the name is delta.`path`. */
export function isPathName([format = "", path, ...rest]: Name): boolean {
  return sameName(format, "delta") && Boolean(path) && rest.length === 0;
}

/** The names of one call. There is no catalog: a table is a folder of the warehouse. */
export class Namespace {
  private readonly bindings = new Map<string, Binding>();

  constructor(private readonly warehouse: string) {}

  get(name: Name): Binding | undefined {
    return this.bindings.get(keyOf(name));
  }

  set(name: Name, binding: Binding | undefined): void {
    if (binding) this.bindings.set(keyOf(name), binding);
    else this.bindings.delete(keyOf(name));
  }

  /** Where the table of this name is, or would be. */
  async locate(name: Name): Promise<string> {
    const binding = this.get(name);
    if (binding?.kind === "table") return binding.location;
    if (binding)
      reject("EXPECT_TABLE_NOT_VIEW", `${nameText(name)} is a view, and this needs a Delta table`, "Name a table.");
    const [first = "", path = ""] = name;
    if (isPathName(name)) return locationOf(path);
    let location = this.warehouse;
    for (const part of name.length === 3 && sameName(first, "spark_catalog") ? name.slice(1) : name) {
      if (/^\.{0,2}$|[/\\\0]/.test(part)) {
        const hint = "Write a table's path as delta.`path`.";
        reject("INVALID_SCHEMA_OR_RELATION_NAME", `${nameText(name)} does not name a Delta table`, hint);
      }
      location = joinLocation(location, await spellingIn(location, part));
    }
    return location;
  }
}

/** Names ignore case, and most file systems do not. */
async function spellingIn(folder: string, name: string): Promise<string> {
  if (isRemote(folder)) return name;
  // Whatever keeps the folder from being read is reported when the table is opened.
  const entries = await readdir(folder).catch((): string[] => []);
  return entries.includes(name) ? name : (entries.find((entry) => sameName(entry, name)) ?? name);
}
