import type { Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { basename, dirname, join, relative, sep } from "node:path";
import { glob, isDynamicPattern } from "tinyglobby";
import { AlluviumError, messageOf } from "../../model/errors.js";

export interface FoundFile {
  readonly path: string;
  /** The path below the source's folder, which stays the same when that folder moves. */
  readonly name: string;
  readonly stats: Stats;
}

/** The files that a file's path, a folder or a glob names, in name order. A folder's hidden files are left out. */
export async function findFiles(pattern: string): Promise<FoundFile[]> {
  const path = unescapeGlob(pattern);
  try {
    const stats = await statIfPresent(path);
    if (stats?.isFile()) return [{ path, name: basename(path), stats }];
    if (stats?.isDirectory()) {
      const visible = (await readdir(path)).filter((name) => !name.startsWith("."));
      return await filesAmong(path, visible);
    }
    if (stats) {
      const hint = "Save its content to a file, so that a run can resume where the last one ended.";
      throw new AlluviumError("config", "this is neither a file nor a folder", { place: path, hint });
    }
    return await matchGlob(pattern);
  } catch (error) {
    throw error instanceof AlluviumError ? error : unreadable(path, error);
  }
}

export function unreadable(path: string, cause: unknown): AlluviumError {
  const hint = "Check that it exists and that this user may read it.";
  return new AlluviumError("storage", `cannot be read: ${messageOf(cause)}`, { place: path, hint, cause });
}

async function matchGlob(path: string): Promise<FoundFile[]> {
  // Folders that exist are taken as they are spelt, since the project's own may hold brackets.
  let folder = dirname(path);
  while (!(await statIfPresent(unescapeGlob(folder)))) folder = dirname(folder);
  const pattern = relative(folder, path).replaceAll(sep, "/");
  if (!isDynamicPattern(pattern)) return [];
  const cwd = unescapeGlob(folder);
  return filesAmong(cwd, await glob(pattern, { cwd, expandDirectories: false }));
}

export function unescapeGlob(pattern: string): string {
  return pattern.replace(/\\([^\w])/g, "$1");
}

async function filesAmong(folder: string, names: readonly string[]): Promise<FoundFile[]> {
  const found = await Promise.all(
    names.toSorted().map(async (name) => {
      const path = join(folder, name);
      const stats = await statIfPresent(path);
      return stats?.isFile() ? [{ path, name, stats }] : [];
    }),
  );
  return found.flat();
}

async function statIfPresent(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

export function isMissing(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === "ENOENT" || code === "ENOTDIR";
}
