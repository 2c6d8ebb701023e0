import { resolve } from "node:path";
import { parseFlag } from "../../delta/properties.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { isRemote, joinLocation } from "../../storage/location.js";
import type { Store } from "../../storage/store.js";
import type { Stores } from "../../storage/stores.js";
import type { Session } from "../session.js";

export interface LocalFile {
  /** From the folder that was named. */
  readonly path: string;
  /** As the user knows it. */
  readonly location: string;
  readonly localPath: string;
}

export type FileOptions = ReadonlyMap<string, string>;

export function flagOption(options: FileOptions, name: string): boolean {
  const flag = parseFlag(options.get(name.toLowerCase()) ?? "false");
  if (flag === undefined) throw new AlluviumError("data", `the option ${name} takes true or false`);
  return flag;
}

async function pathsUnder(store: Store, pattern: RegExp): Promise<string[]> {
  const paths: string[] = [];
  const tables = new Set<string>();
  for await (const { path, size } of store.list("", { recursive: true })) {
    const table = /^(|.*\/)_delta_log\//.exec(path)?.[1];
    if (table !== undefined) tables.add(table);
    const isHidden = /(?:^|\/)[._][^/=]*(?:\/|$)/.test(path);
    if (size > 0 && !isHidden && pattern.test(path)) paths.push(path);
  }
  const table = [...tables].find((folder) => folder === "" || paths.some((path) => path.startsWith(folder)));
  if (table === undefined) return paths;
  const location = table === "" ? store.location : joinLocation(store.location, table.slice(0, -1));
  throw new AlluviumError("data", `${location} is a Delta table, whose files also hold deleted rows`, {
    errorClass: "DELTA_INVALID_FORMAT",
    hint: "Read it as delta.`path`.",
  });
}

async function search(stores: Stores, location: string): Promise<{ store: Store; paths: string[] }> {
  const whole = isRemote(location) ? location : resolve(location);
  const parts = whole.split("/");
  const wild = parts.findIndex((part) => part.includes("*"));
  const split = wild < 0 ? parts.length - 1 : wild;
  const [folder, rest] = [parts.slice(0, split).join("/") || "/", parts.slice(split).join("/")];
  if (wild >= 0) {
    const pattern = rest.replace(/[\\^$.+?()[\]{}|]/g, "\\$&").replace(/\*+/g, "[^/]*");
    const store = await stores.open(folder);
    return { store, paths: await pathsUnder(store, new RegExp(`^${pattern}(?:/|$)`)) };
  }
  const parent = rest === "" || folder.endsWith(":/") ? undefined : await stores.open(folder);
  if (parent && (await parent.stat(rest))) return { store: parent, paths: [rest] };
  const store = await stores.open(whole);
  return { store, paths: await pathsUnder(store, /^/) };
}

export async function findFiles(session: Session, stores: Stores, location: string): Promise<LocalFile[]> {
  const { store, paths } = await search(stores, location);
  if (paths.length === 0) {
    throw new AlluviumError("data", `there is no file at ${location}`, {
      errorClass: "PATH_NOT_FOUND",
      hint: "Check the path.",
    });
  }
  // Unlike a table's files, these may have been written anew under the same names.
  store.distrustCache();
  const { localPaths, release } = await store.checkOut(paths);
  session.atEnd(release);
  return paths.map((path, index) => ({
    path,
    location: joinLocation(store.location, path),
    localPath: itemAt(localPaths, index),
  }));
}
