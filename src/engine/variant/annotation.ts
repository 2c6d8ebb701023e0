/**
 * Spark marks a variant's group in a Parquet footer. DuckDB then decodes it, and cannot tell a JSON null from a missing
 * value. So such a file is read from a copy without the mark, which gives the two binaries as they are.
 */
import { constants, copyFile, open } from "node:fs/promises";
import { AlluviumError, invariant } from "../../model/errors.js";
import type { Footer } from "../footers.js";
import type { Session } from "../session.js";

/** In Thrift's compact form: the union's field 16, with or without its version, and the ends of three structs. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches bytes.
const MARK = /\x0c\x20(\x13.)?\0\0\0/gs;
/** Field 63, which no reader knows. */
const UNKNOWN_FIELD = 0x7e;
/** The footer's length, and the magic. */
const TAIL_BYTES = 8;

/** The path to read, which is the file's own unless it has such a mark. */
export async function withoutVariantMarks(session: Session, { nodes }: Footer, path: string): Promise<string> {
  const marked = nodes.filter(({ type, repeated }) => type === "VARIANT" && !repeated);
  if (marked.length === 0) return path;
  if (marked.some(({ children }) => children > 2)) {
    throw new AlluviumError("unsupported", "this data file holds shredded variants", {
      place: path,
      hint: "Rewrite the table with shredding off.",
    });
  }
  const copy = session.scratchPath();
  await copyFile(path, copy, constants.COPYFILE_FICLONE);
  const file = await open(copy, "r+");
  try {
    const readAt = async (position: number, length: number): Promise<Buffer> =>
      (await file.read(Buffer.alloc(length), 0, length, position)).buffer;
    const end = (await file.stat()).size - TAIL_BYTES;
    const start = end - (await readAt(end, TAIL_BYTES)).readUInt32LE();
    // The schema comes first in a footer, before any statistics that might look the same.
    const marks = [...(await readAt(start, end - start)).toString("latin1").matchAll(MARK)].slice(0, marked.length);
    invariant(marks.length === marked.length, "each variant of a file is marked in its footer");
    for (const { index } of marks) await file.write(Buffer.of(UNKNOWN_FIELD), 0, 1, start + index + 1);
  } finally {
    await file.close();
  }
  return copy;
}
