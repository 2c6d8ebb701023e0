/** A keyless table's markers: the deletes that it has seen, and the inserts whose rows they took. */
import { Table as ArrowTable, tableFromArrays, Utf8, vectorFromArray } from "apache-arrow";
import { importArrow } from "../../../engine/arrow.js";
import { quoteText } from "../../../engine/sql-text.js";
import { BYTE, field, STRING } from "../../../model/data-type.js";
import type { BatchContext } from "../../context.js";
import { readMarkers } from "../../markers/marker-files.js";
import { EqualRows, type Marker } from "./equal-rows.js";

export type Known<T> = T & { readonly digest: string };

export class RowsByDigest extends Map<string, EqualRows> {
  like({ digest }: Known<unknown>): EqualRows {
    const rows = this.get(digest) ?? new EqualRows();
    this.set(digest, rows);
    return rows;
  }
}

/** The latest marker of each change from `position` on, with `digest` and `source_name`. No change heeds one below itself. */
export async function markersFrom(context: BatchContext, position: string): Promise<string> {
  const files = context.state.markers.filter(({ greatest }) => (greatest ?? "") >= position);
  const texts = ["digest", "seq", "took", "source_name"].map((name) => field(name, STRING));
  return `(SELECT digest, seq AS "position", mark, took, source_name
    FROM ${await readMarkers(context, files, [...texts, field("mark", BYTE)])} WHERE seq >= ${quoteText(position)}
    QUALIFY row_number() OVER (PARTITION BY digest, seq, mark ORDER BY version DESC) = 1)`;
}

/** `sources` gives each `digest` its `source_name`. */
export async function newMarkers(
  { session }: BatchContext,
  byDigest: RowsByDigest,
  sources: string,
): Promise<string | undefined> {
  const markers = [...byDigest].flatMap(([digest, rows]) => rows.newMarkers.map((marker) => ({ ...marker, digest })));
  if (markers.length === 0) return undefined;
  const texts = (name: Exclude<keyof Known<Marker>, "mark">) =>
    vectorFromArray(
      markers.map((marker) => marker[name]),
      new Utf8(),
    );
  const marks = tableFromArrays({ mark: Int8Array.from(markers, ({ mark }) => mark) });
  const columns = new ArrowTable({ digest: texts("digest"), seq: texts("position"), took: texts("took") });
  return `(SELECT *, NULL::TIMESTAMP AS source_time FROM ${await importArrow(session, columns.assign(marks))}
    JOIN (SELECT digest, min(source_name)::VARCHAR AS source_name FROM ${sources} GROUP BY digest) USING (digest))`;
}
