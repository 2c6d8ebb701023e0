/** What the readers of text files share. Both stand on DuckDB's CSV reader, which handles BOMs and compression. */

import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { AlluviumError, hasKind } from "../../model/errors.js";
import { textDecoderFor } from "../../model/text.js";
import { codeOf, onDisk } from "../../storage/disk-errors.js";
import type { Session } from "../session.js";
import { quotePath } from "../sql-text.js";
import type { LocalFile } from "./find.js";

const MAX_LINE_BYTES = 16 * 1024 * 1024;
const MIXED_LINE_ENDS = "the file mixes LF, CRLF and CR as line ends";

/** DuckDB reads UTF-8, so a file in UTF-16 is copied into that first. */
export function inUtf8(session: Session, file: LocalFile): Promise<LocalFile> {
  return onDisk("read", file.location, async () => {
    const { encoding } = textDecoderFor(await buffer(createReadStream(file.localPath, { end: 1 })));
    if (encoding === "utf-8") return file;
    const localPath = session.scratchPath();
    const text = Readable.toWeb(createReadStream(file.localPath)).pipeThrough(
      new TextDecoderStream(encoding, { fatal: true }),
    );
    await writeFile(localPath, text).catch((error: unknown) => {
      if (codeOf(error) !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
      throw new AlluviumError("data", "the file starts as UTF-16, but is cut off or corrupt", { place: file.location });
    });
    return { ...file, localPath };
  });
}

/** Nothing is left to guess: DuckDB would skip the lines that do not fit its guess. */
export function csvReader({ path, localPath }: LocalFile, columns: readonly string[], dialect: string): string {
  // A cached copy of a remote file may have lost the name by which DuckDB would tell.
  const compression = path.endsWith(".gz") ? "gzip" : path.endsWith(".zst") ? "zstd" : "none";
  return `read_csv(${quotePath(localPath)}, columns = {${columns.map((name) => `${name}: 'VARCHAR'`).join(", ")}},
    auto_detect = false, header = false, hive_partitioning = false, max_line_size = ${MAX_LINE_BYTES},
    compression = '${compression}', ${dialect})`;
}

/** One column `line`, which is null for a blank line. The delimiter is a control character that no format uses. */
export function linesSql(file: LocalFile): string {
  const reader = csvReader(file, ["line"], "delim = chr(6), quote = '', escape = '', strict_mode = false");
  return `SELECT CASE WHEN trim(line, E' \\t\\r') <> '' THEN line END AS line FROM ${reader}`;
}

/** DuckDB's own message runs to twenty lines, and suggests options that do not exist here. */
export async function reading<T>({ location }: LocalFile, hint: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!hasKind(error, "data")) throw error;
    const line = /CSV Error on Line: (\d+)/.exec(error.reason)?.[1];
    const known = /^(?:Expected Number of Columns|Invalid unicode|Value with unterminated quote|Maximum line size).*/m;
    const other = error.reason.includes("reached an invalid state") ? MIXED_LINE_ENDS : "the file cannot be read";
    throw new AlluviumError("data", known.exec(error.reason)?.[0] ?? other, {
      errorClass: "MALFORMED_RECORD_IN_PARSING",
      place: line ? `${location}, line ${line}` : location,
      hint,
      cause: error,
    });
  }
}
