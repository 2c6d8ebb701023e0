/** What a pipeline's settings make of the database's rows, as the side of a comparison that is right. */
import { isDeepStrictEqual } from "node:util";
import type { Layout } from "../../apply/layout/layout.js";
import { includesName } from "../../apply/layout/shape.js";
import { recordsIn } from "../../database/piece-format.js";
import { type Piece, START } from "../../database/scan.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { columnName } from "../../engine/relation.js";
import type { RecordShape } from "../../model/change-batch.js";
import { indexOfField, sameName } from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import type { Conversion } from "../copy/conversion.js";
import { stretchesFor } from "../copy/find-rows.js";
import { type ComparedColumn, type ComparedColumns, type Side, sideColumns } from "./side.js";

/** What an expression may read that a row in the database does not tell: its record, the clock or chance. */
const UNREPEATABLE =
  /\b(_cdc_(?!(db|schema|table)\b)\w+|current_(timestamp|date)|localtimestamp)\b|\b(now|curdate|randn?|random|uuid)\s*\(|\bunix_timestamp\s*\(\s*\)/i;
const QUOTED_TEXT = /'(?:[^'\\]|\\.)*'/gs;

/** A row needs other columns or types than the comparison began with, which must therefore begin again. */
export class ShapeChanged extends Error {
  constructor(readonly shape: RecordShape) {
    super("the shape of the rows has changed");
  }
}

/** The layout that the first rows of each source table lead to. Nothing, if there is neither a row nor a table. */
export async function firstLayout(
  conversion: Conversion,
  snapshot: Snapshot | undefined,
  known: RecordShape,
): Promise<Layout | undefined> {
  const { scanner, applier, linked } = conversion;
  let shape = known;
  for (const stretch of conversion.whole) {
    const piece = await scanner.read([stretch], START, { maxRows: 1 });
    await conversion.eachBatch(snapshot, { piece, records: recordsIn(piece), shape }, async (_, __, layout) => {
      shape = layout.shape;
    });
  }
  if (shape.columns.length === 0) return undefined;
  return linked.scope.runtime.engine.withSession(
    async (session) => (await applier.begin(session, snapshot, shape))?.layout,
  );
}

export function comparedColumnsOf(conversion: Conversion, layout: Layout, ignored: readonly string[]): ComparedColumns {
  const { linked, sources } = conversion;
  const { apply } = linked.settings;
  const { schema } = layout.definition;
  const columnAt = (column: number): ComparedColumn => {
    const { name, type } = itemAt(schema, column);
    const source = sources.flatMap(({ columns }) => columns).find((each) => sameName(conversion.nameOf(each), name));
    const expression = [...apply.set].find(([computed]) => sameName(computed, name))?.[1];
    if (expression !== undefined)
      requireRepeatable(expression, `apply.set.${name}`, `Add ${name} to database.ignoreColumns.`);
    return { name, type, isLooseJson: expression === undefined && source?.type?.isLooseJson };
  };
  for (const setting of ["keepWhere", "deleteWhen", "skipWhen"] as const) {
    requireRepeatable(apply[setting] ?? "", `apply.${setting}`, "Have it read the row's own columns alone.");
  }
  const keys = layout.keys.map(({ column }) => column);
  const values = layout.sources.flatMap(({ kind }, column) => {
    const isWritten = kind === "input" || kind === "formula";
    return isWritten && !keys.includes(column) && !includesName(ignored, itemAt(schema, column).name) ? [column] : [];
  });
  return { keys: keys.map(columnAt), values: values.map(columnAt), ignoresNulls: apply.ignoreNullUpdates };
}

export function databaseSide(
  conversion: Conversion,
  { snapshot, layout, compared }: { snapshot: Snapshot | undefined; layout: Layout; compared: ComparedColumns },
  onRead: ((rows: number) => void) | undefined,
): Side {
  const { shape, definition } = layout;
  const columns = sideColumns(compared, ({ name }) => columnName(indexOfField(definition.schema, name)));
  return async ({ keys, sample }, use) => {
    const stretches = keys ? await stretchesFor(conversion, layout, keys) : conversion.whole;
    let read = 0;
    const convert = async (piece: Piece): Promise<void> => {
      const portion = { piece, records: recordsIn(piece), shape };
      await conversion.eachBatch(snapshot, portion, async (session, rows, found) => {
        if (!isDeepStrictEqual(found.shape, shape)) throw new ShapeChanged(found.shape);
        await use(session, `(SELECT ${columns} FROM ${rows})`);
      });
      read += piece.rows.length;
      if (!keys) onRead?.(read);
    };
    await inPairs(conversion.scanner.pieces(stretches, { sample }), convert);
  };
}

/** Starts on each piece before the last is done, so that one is decoded while the engine has the other. */
async function inPairs(pieces: AsyncIterable<Piece>, work: (piece: Piece) => Promise<void>): Promise<void> {
  let newest: Promise<void> | undefined;
  try {
    for await (const piece of pieces) {
      const older = newest;
      newest = work(piece);
      newest.catch(() => undefined);
      await older;
    }
    await newest;
  } finally {
    // No work may outlive the tables that it writes to.
    await Promise.allSettled([newest]);
  }
}

function requireRepeatable(expression: string, place: string, hint: string): void {
  const [word] = UNREPEATABLE.exec(expression.replace(QUOTED_TEXT, "''")) ?? [];
  if (word === undefined) return;
  const reason = `it cannot be compared, since the database does not tell what ${word.replace(/\s*\(.*/, "")} was`;
  throw new AlluviumError("unsupported", reason, { place, hint });
}
