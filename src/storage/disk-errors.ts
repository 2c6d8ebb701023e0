import { AlluviumError, messageOf } from "../model/errors.js";

const FREE_SPACE = "Free some space and start again; the table is whole.";
const GRANT_ACCESS = "Give this user access and start again; the table is whole.";

const EXPLANATIONS: ReadonlyMap<string, readonly [reason: string, hint: string]> = new Map([
  ["ENOSPC", ["the disk is full", FREE_SPACE]],
  ["EDQUOT", ["the disk quota is used up", FREE_SPACE]],
  ["EACCES", ["permission denied", GRANT_ACCESS]],
  ["EPERM", ["the operation is not permitted", "Check the permissions, and that the file system has hard links."]],
  ["EROFS", ["the file system is read-only", GRANT_ACCESS]],
  ["ENOTDIR", ["a part of the path is a file, not a folder", "Check the path."]],
  ["EEXIST", ["a part of the path is a file, not a folder", "Check the path."]],
]);

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Explains a failure of the local disk, and leaves any other as it is. `verb` completes "cannot …". */
export function diskError(verb: string, place: string, cause: unknown): unknown {
  const code = codeOf(cause);
  if (code === undefined) return cause;
  const [reason, hint] = EXPLANATIONS.get(code) ?? [messageOf(cause), "Check the disk and the path."];
  return new AlluviumError("storage", `cannot ${verb}: ${reason} (${code})`, { place, hint, cause });
}

export async function onDisk<T>(verb: string, place: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw diskError(verb, place, cause);
  }
}

export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

export function missingFile(place: string): AlluviumError {
  return new AlluviumError("damaged", "the table needs this file, but it is missing", {
    place,
    hint: "If this is an old version of the table, VACUUM may have removed it; otherwise restore it from a backup.",
  });
}
