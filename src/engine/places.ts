import type { PositionsByFile } from "./positions.js";

export const NOT_STORED = -1;

/** For each of some keys, the index of the file that holds its row and the row's position there, or `NOT_STORED`. */
export interface Places {
  readonly files: Int32Array;
  readonly positions: Int32Array;
}

export function noPlaces(keys: number): Places {
  return { files: new Int32Array(keys).fill(NOT_STORED), positions: new Int32Array(keys).fill(NOT_STORED) };
}

/** Notes that these keys' rows are in this file. Returns false if one of them has a row already. */
export function addPlaces({ files, positions }: Places, file: number, keys: Uint32Array, rows: Uint32Array): boolean {
  for (let at = 0; at < keys.length; at++) {
    const key = keys[at] as number;
    if (files[key] !== NOT_STORED) return false;
    files[key] = file;
    positions[key] = rows[at] as number;
  }
  return true;
}

/** The files that hold a row, ascending. */
export function filesAt({ files }: Places): number[] {
  const counts = countRows(files);
  return [...counts.keys()].filter((file) => counts[file]);
}

/** The files ascend, and so do each file's positions. */
export function positionsByFile(places: Places): PositionsByFile {
  const lists = Array.from(countRows(places.files), (count) => new Uint32Array(count));
  shareOut(places, lists);
  return new Map(lists.flatMap((list, file) => (list.length > 0 ? [[file, list.sort()]] : [])));
}

/** By the index of their file. */
function countRows(files: Int32Array): Uint32Array {
  const counts = new Uint32Array(files.reduce(greater, NOT_STORED) + 1);
  for (const file of files) if (file !== NOT_STORED) counts[file] = (counts[file] as number) + 1;
  return counts;
}

function greater(left: number, right: number): number {
  return Math.max(left, right);
}

function shareOut({ files, positions }: Places, lists: readonly Uint32Array[]): void {
  const filled = new Uint32Array(lists.length);
  for (let key = 0; key < files.length; key++) {
    const file = files[key] as number;
    if (file === NOT_STORED) continue;
    const at = filled[file] as number;
    (lists[file] as Uint32Array)[at] = positions[key] as number;
    filled[file] = at + 1;
  }
}
