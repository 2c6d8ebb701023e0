import type { Layout } from "../../apply/layout/layout.js";
import { type KeyPart, stretchesWith } from "../../database/look-up.js";
import type { Stretch } from "../../database/scan.js";
import { sameName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { Conversion } from "./conversion.js";

/** More keys than this cost less to find by reading the whole table. */
const MAX_KEYS_LOOKED_UP = 200_000;

/** Some of a table's keys: SQL that can follow FROM in any session, with `key0`…. */
export interface Keys {
  readonly sql: string;
  readonly count: number;
}

/** Stretches that hold the rows with these keys: by the database's index where it can find them, or else the whole. */
export async function stretchesFor(conversion: Conversion, layout: Layout, keys: Keys): Promise<readonly Stretch[]> {
  const { linked, database, sources, whole } = conversion;
  if (keys.count > MAX_KEYS_LOOKED_UP) return whole;
  const texts = layout.keys.map(({ name, type }) => (type.kind === "binary" ? `hex(${name})` : `${name}::VARCHAR`));
  const rows = await linked.scope.runtime.engine.withSession((session) =>
    session.rows<{ key: (string | null)[] }>(`SELECT [${texts}] AS key FROM ${keys.sql} ORDER BY ALL`),
  );
  const isCopyOf = (name: string, column: number): boolean =>
    layout.sources[column]?.kind === "input" && sameName(itemAt(layout.definition.schema, column).name, name);
  return sources.flatMap((source) => {
    const parts = source.key.flatMap((column): (KeyPart & { at: number })[] => {
      const at = layout.keys.findIndex((key) => isCopyOf(conversion.nameOf(column), key.column));
      return at < 0 ? [] : [{ column, at, type: itemAt(layout.keys, at).type }];
    });
    const values = rows.map(({ key }) => parts.map(({ at }) => key[at] ?? null));
    return stretchesWith(database.dialect, source, parts, values) ?? [{ table: source.name }];
  });
}
