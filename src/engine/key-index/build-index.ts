import { randomUUID } from "node:crypto";
import { open, rename, rm } from "node:fs/promises";
import { crc32 } from "node:zlib";
import { invariant } from "../../model/errors.js";
import type { Session, Words } from "../session.js";
import { addToChecksum, ENTRY_WORDS, filterBits, type IndexShape, slotOf } from "./index-format.js";

type EntryWord = "word0" | "word1" | "word2" | "pos";

const ROWS_AT_A_TIME = 1 << 17;

/** Writes the index of one data file, from SQL for each stored row's three words and `pos`. */
export async function buildIndex(session: Session, sql: string, shape: IndexShape, path: string): Promise<void> {
  const sorted = await session.createTable(
    `SELECT word0, word1, word2, CAST(pos AS UINTEGER) AS pos FROM (${sql}) ORDER BY word0`,
  );
  const directory = new Uint32Array(shape.buckets * 2);
  const filter = new Uint32Array(shape.blocks * 2);
  const temporary = `${path}.${randomUUID()}.tmp`;
  const file = await open(temporary, "wx");
  const append = (words: Uint32Array): Promise<void> => file.writeFile(new Uint8Array(words.buffer));
  try {
    let written = 0;
    for (;;) {
      const columns = await session.words<EntryWord>(
        `SELECT * FROM ${sorted} WHERE rowid >= ${written} AND rowid < ${written + ROWS_AT_A_TIME}`,
      );
      if (columns.pos.length === 0) break;
      await append(takeIn(columns, written, directory, filter));
      written += columns.pos.length;
    }
    invariant(
      written === shape.rows,
      `a data file holds the ${shape.rows} rows that its statistics say, not ${written}`,
    );
    // An empty bucket ends where the one before it does.
    for (let at = 2; at < directory.length; at += 2) directory[at] ||= directory[at - 2] ?? 0;
    for (const part of [directory, filter, Uint32Array.of(crc32(directory), crc32(filter))]) await append(part);
    await rename(temporary, path);
  } finally {
    await file.close();
    await rm(temporary, { force: true });
  }
}

/** Notes some rows in the directory and the filter, and returns their entries. */
function takeIn(
  { word0: firsts, word1: seconds, word2: thirds, pos: positions }: Words<EntryWord>,
  before: number,
  directory: Uint32Array,
  filter: Uint32Array,
): Uint32Array {
  const entries = new Uint32Array(firsts.length * ENTRY_WORDS);
  for (let row = 0; row < firsts.length; row++) {
    const word0 = firsts[row] ?? 0;
    const word1 = seconds[row] ?? 0;
    const word2 = thirds[row] ?? 0;
    const position = positions[row] ?? 0;
    entries[row * ENTRY_WORDS] = word0;
    entries[row * ENTRY_WORDS + 1] = word1;
    entries[row * ENTRY_WORDS + 2] = word2;
    entries[row * ENTRY_WORDS + 3] = position;

    const bucket = slotOf(word0, directory.length / 2) * 2;
    directory[bucket] = before + row + 1;
    directory[bucket + 1] = addToChecksum(directory[bucket + 1] ?? 0, word0, word1, word2, position);
    const block = slotOf(word0, filter.length / 2) * 2;
    filter[block] = (filter[block] ?? 0) | filterBits(word0, word1, 0);
    filter[block + 1] = (filter[block + 1] ?? 0) | filterBits(word0, word1, 1);
  }
  return entries;
}
