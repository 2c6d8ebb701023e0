import { canWiden } from "../../delta/type-widening.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { conform, sqlType } from "../../engine/sql-text.js";
import { entriesText } from "../../model/advice-text.js";
import type { RecordShape, Retype } from "../../model/change-batch.js";
import { decimal, indexOfField, sameName, sparkName, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { dottedName } from "../../model/time-units.js";
import type { TableContext } from "../context.js";
import type { RetypeOutcome } from "../outcome.js";
import { hasRows } from "../sql-parts.js";
import { layoutOf } from "./layout.js";
import { storedUnit } from "./stored-unit.js";
import { type TypeDifference, withTypeAt } from "./type-paths.js";

/** Any BIGINT, and the finest fraction that leaves room for. */
const HOLDS_BOTH = decimal(38, 18);

export async function retype(context: TableContext, shape: RecordShape, request: Retype): Promise<RetypeOutcome> {
  if (request.cause === "name") return { shape: retypedShape(shape, request) };
  if (request.cause === "unit") {
    return { shape: retypedShape(shape, { ...request, unit: await storedUnit(context, request) }) };
  }
  const { path, from, to, cause } = request;
  const name = path.map(sparkName).join(".");
  if (cause === "wider" && !canWiden(from, to)) {
    const reason = `column ${name} is ${typeName(from)}, which Delta cannot widen to the record's ${typeName(to)}`;
    return { refused: { reason, hint: "Send it to a new column with apply.rename." } };
  }
  const next = retypedShape(shape, request);
  const recast = (context.mode.evolvesTable && (await layoutOf(context, next))?.recast) || [];
  const lossy = await context.runtime.engine.withSession((session) => findLossyRecast(session, context, recast));
  if (!lossy) return { shape: next };
  const reason = `column ${name} holds a fraction, but ${lossy}`;
  const top = itemAt(path, 0);
  const { type } = itemAt(withTypeAt(shape.columns, path, HOLDS_BOTH), indexOfField(shape.columns, top));
  return { refused: { reason, hint: `Set ${entriesText("table.columns", [top, typeName(type)])}.` } };
}

/** The shape that a record asks for, whatever the table may hold. */
export function retypedShape(shape: RecordShape, request: Retype): RecordShape {
  if (request.cause === "name") return { ...shape, exactNames: [...(shape.exactNames ?? []), request.name] };
  const { path } = request;
  if (request.cause === "unit")
    return { ...shape, timeUnits: { ...shape.timeUnits, [dottedName(path)]: request.unit } };
  const isRetyped = (other: readonly string[]): boolean =>
    other.length === path.length && other.every((step, index) => sameName(step, itemAt(path, index)));
  const inferred = shape.inferred.filter((other) => !isRetyped(other));
  return { ...shape, columns: withTypeAt(shape.columns, path, request.to), inferred };
}

/** Says which change of type would alter a stored value, if one would. */
export async function findLossyRecast(
  session: Session,
  { table, snapshot }: TableContext,
  recast: readonly TypeDifference[],
): Promise<string | undefined> {
  if (recast.length === 0 || !snapshot?.files.length) return undefined;
  const { schema } = snapshot.definition;
  const rows = await scanTable(session, table.view(snapshot.definition), snapshot.files);
  for (const { path, from, to } of recast) {
    const index = indexOfField(schema, itemAt(path, 0));
    const [old, changed] = [itemAt(schema, index).type, itemAt(withTypeAt(schema, path, to), index).type];
    const column = columnName(index);
    const there = path.length > 1 ? conform(column, old, changed) : `TRY_CAST(${column} AS ${sqlType(to)})`;
    const altered = `(${rows.sql}) WHERE TRY_CAST(${there} AS ${sqlType(old)}) IS DISTINCT FROM ${column}`;
    if (await hasRows(session, altered)) {
      const name = path.map(sparkName).join(".");
      return `changing ${name} from ${typeName(from)} to ${typeName(to)} would alter a stored value`;
    }
  }
  return undefined;
}
