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

/** The files ascend, and so do each file's positions. */
export function positionsByFile({ files, positions }: Places): PositionsByFile {
  const gathered: number[][] = [];
  for (let key = 0; key < files.length; key++) {
    const file = files[key] as number;
    if (file === NOT_STORED) continue;
    gathered[file] ??= [];
    gathered[file].push(positions[key] as number);
  }
  const byFile = new Map<number, Uint32Array>();
  gathered.forEach((some, file) => {
    byFile.set(file, Uint32Array.from(some).sort());
  });
  return byFile;
}
