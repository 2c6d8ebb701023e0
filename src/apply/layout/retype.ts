import type { Snapshot } from "../../delta/snapshot.js";
import { canWiden } from "../../delta/type-widening.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { conform, sqlType } from "../../engine/sql-text.js";
import type { RecordShape, Retype } from "../../model/change-batch.js";
import { indexOfField, sameName, sparkName, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { RetypeOutcome } from "../outcome.js";
import type { State } from "../state/state.js";
import type { ApplyScope } from "../work.js";
import { layoutOf } from "./layout.js";
import { type TypeDifference, withTypeAt } from "./type-paths.js";

export async function retype(
  session: Session,
  target: ApplyScope,
  read: Snapshot | undefined,
  state: State,
  shape: RecordShape,
  { path, from, to, cause }: Retype,
): Promise<RetypeOutcome> {
  const name = path.map(sparkName).join(".");
  if (cause === "wider" && !canWiden(from, to)) {
    const reason = `column ${name} is ${typeName(from)}, which Delta cannot widen to the record's ${typeName(to)}`;
    return { refused: { reason, hint: "Send it to a new column with apply.rename." } };
  }
  const isRetyped = (other: readonly string[]): boolean =>
    other.length === path.length && other.every((step, index) => sameName(step, itemAt(path, index)));
  const next = {
    ...shape,
    columns: withTypeAt(shape.columns, path, to),
    inferred: shape.inferred.filter((other) => !isRetyped(other)),
  };
  if (target.settings.apply.mode === "sql") return { shape: next };
  const layout = await layoutOf(target, read?.definition, state, next);
  const lossy = read && layout && (await findLossyRecast(session, target, read, layout.recast));
  if (!lossy) return { shape: next };
  const reason = `column ${name} holds a fraction, but ${lossy}`;
  return { refused: { reason, hint: "Declare the column as a DECIMAL in table.columns, for a new table." } };
}

/** Says which change of type would alter a stored value, if one would. */
export async function findLossyRecast(
  session: Session,
  { table }: ApplyScope,
  { definition, files }: Snapshot,
  recast: readonly TypeDifference[],
): Promise<string | undefined> {
  if (recast.length === 0 || files.length === 0) return undefined;
  const { schema } = definition;
  const rows = await scanTable(session, table.view(definition), files);
  for (const { path, from, to } of recast) {
    const index = indexOfField(schema, itemAt(path, 0));
    const [old, changed] = [itemAt(schema, index).type, itemAt(withTypeAt(schema, path, to), index).type];
    const column = columnName(index);
    const there = path.length > 1 ? conform(column, old, changed) : `TRY_CAST(${column} AS ${sqlType(to)})`;
    const altered = await session.rows(
      `SELECT 1 FROM (${rows.sql}) WHERE TRY_CAST(${there} AS ${sqlType(old)}) IS DISTINCT FROM ${column} LIMIT 1`,
    );
    if (altered.length > 0) {
      const name = path.map(sparkName).join(".");
      return `changing ${name} from ${typeName(from)} to ${typeName(to)} would alter a stored value`;
    }
  }
  return undefined;
}
