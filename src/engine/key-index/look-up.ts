import type { AddFile } from "../../delta/actions.js";
import { columnRange, leafColumn, numRecordsOf } from "../../delta/statistics.js";
import type { Schema } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { wordSources } from "../positions.js";
import type { Relation } from "../relation.js";
import type { TableView } from "../scan.js";
import { scanTable } from "../scan.js";
import type { Session } from "../session.js";
import { buildIndex } from "./build-index.js";
import type { FileIndex, IntegerRange } from "./file-index.js";
import { nameOf, scopeOf } from "./file-names.js";
import { fingerprintSql, isOneInteger } from "./fingerprint.js";
import { IndexShape } from "./index-format.js";

export interface KeySearch {
  readonly table: TableView;
  readonly files: readonly AddFile[];
  /** Indexes of the files that may hold a key. */
  readonly candidates: readonly number[];
  readonly keyColumns: readonly number[];
  /** The table's fields at `keyColumns`. */
  readonly fields: Schema;
  readonly keys: Relation;
  readonly keyCount: number;
}

export interface IndexAnswer {
  /** SQL for the columns of the keys, with `file` and `pos`, masked rows included. */
  readonly sql?: string;
  /** The candidates that are left to scan. */
  readonly unanswered: readonly number[];
}

/** Looking one key up, with its share of building the indexes, costs as much as scanning this many rows' keys. */
const INTEGER_ROWS_PER_KEY = 150;
const OTHER_ROWS_PER_KEY = 30;
/** A file is not worth an index unless it is this large, and this many times larger than the batch. */
const MIN_FILE_ROWS = 32_768;
const MIN_FILE_ROWS_PER_KEY = 4;

/** Answers from per-file key indexes wherever those are ready, and cheaper than a scan. */
export async function lookUpKeys(session: Session, search: KeySearch): Promise<IndexAnswer> {
  const { table, files, candidates, fields, keys } = search;
  const worthwhile = worthIndexing(search);
  if (worthwhile.length === 0) return { unanswered: candidates };

  const { indexes } = session.host;
  const scope = scopeOf(table, fields);
  indexes.noteSearch(scope, new Set(files.map(nameOf)));
  const ready = new Map<number, FileIndex>();
  for (const at of worthwhile) {
    const file = itemAt(files, at);
    const shape = new IndexShape(numRecordsOf(file) ?? 0);
    const index = indexes.get(scope, nameOf(file), shape, (path) =>
      session.host.inBackground(async (background) => {
        const stored = await scanTable(background, table, [file], { columns: search.keyColumns, withMaskedRows: true });
        const words = fingerprintSql(fields, search.keyColumns, scope);
        await buildIndex(background, `SELECT ${words}, pos FROM (${stored.sql})`, shape, path);
      }),
    );
    if (index) ready.set(at, index);
  }
  if (ready.size === 0) return { unanswered: candidates };

  const wanted = await session.createTable(
    `SELECT *, ${fingerprintSql(fields, [...fields.keys()], scope)} FROM (${keys.sql}) ORDER BY word0`,
  );
  const words = await session.words<"word0" | "word1" | "word2">(`SELECT word0, word1, word2 FROM ${wanted}`);
  const fingerprints = [words.word0, words.word1, words.word2] as const;
  const hits: Uint32Array[][] = [];
  for (const [at, index] of ready) {
    try {
      const found = index.find(fingerprints, integerRangeOf(table, fields, itemAt(files, at)));
      hits.push([found.keys, new Uint32Array(found.keys.length).fill(at), found.positions]);
    } catch (error) {
      indexes.distrust(scope, nameOf(itemAt(files, at)), error);
      ready.delete(at);
    }
  }
  const hit = await session.loadTable(["wanted_row UINTEGER", "file INTEGER", "pos UINTEGER"], wordSources(hits));
  return {
    sql: `SELECT wanted.* EXCLUDE (word0, word1, word2), hit.file, CAST(hit.pos AS BIGINT) AS pos
      FROM ${wanted} AS wanted JOIN ${hit} AS hit ON hit.wanted_row = wanted.rowid`,
    unanswered: candidates.filter((at) => !ready.has(at)),
  };
}

function worthIndexing({ files, candidates, fields, keyCount }: KeySearch): number[] {
  const rowsAt = (at: number): number => numRecordsOf(itemAt(files, at)) ?? 0;
  const large = candidates.filter((at) => rowsAt(at) >= Math.max(MIN_FILE_ROWS, keyCount * MIN_FILE_ROWS_PER_KEY));
  const rowsPerKey = isOneInteger(fields) ? INTEGER_ROWS_PER_KEY : OTHER_ROWS_PER_KEY;
  return large.reduce((rows, at) => rows + rowsAt(at), 0) > keyCount * rowsPerKey ? large : [];
}

/** A null key is held as zero, so a file that may have one gives no range. */
function integerRangeOf({ definition }: TableView, fields: Schema, file: AddFile): IntegerRange | undefined {
  const column = isOneInteger(fields) && leafColumn(definition, [itemAt(fields, 0).name]);
  if (!column) return undefined;
  const { min = -Infinity, max = Infinity, mayHaveNull } = columnRange(file, column);
  return mayHaveNull ? undefined : { min: Number(min), max: Number(max) };
}
