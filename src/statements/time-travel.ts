import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import { type DataType, isIntegral, LONG, TIMESTAMP } from "../model/data-type.js";
import type { Expr } from "../model/plan.js";
import { castTo } from "../sql/bind/cast.js";
import { bindExpression } from "../sql/bind/expression.js";
import { scopeOf } from "../sql/bind/scope.js";
import { refusal } from "../sql/refusal.js";
import { foldConstants } from "../sql/render/constants.js";
import type { Expression, TextPlace, TimeTravel } from "../sql/syntax.js";
import type { Table } from "../table/table.js";

const TIME_KINDS: readonly DataType["kind"][] = ["string", "date", "timestamp", "timestamp_ntz"];

async function constantOf(session: Session, expr: Expr, type: DataType, at: TextPlace): Promise<bigint> {
  const castable = type === LONG || TIME_KINDS.includes(expr.type.kind);
  const folded = castable ? await foldConstants(session, castTo(expr, type, "try")) : undefined;
  if (folded?.kind === "literal" && typeof folded.value === "bigint") return folded.value;
  const hint = "Write one such as '2024-01-31 23:59:59', in UTC.";
  throw refusal("INVALID_TIME_TRAVEL_TIMESTAMP_EXPR", "this is not a point in time", at, hint);
}

async function epochMsOf(session: Session, expr: Expr, at: TextPlace): Promise<number> {
  return Number((await constantOf(session, expr, TIMESTAMP, at)) / 1000n);
}

export async function snapshotAsOf(session: Session, table: Table, asOf: TimeTravel): Promise<Snapshot> {
  if (asOf.kind === "version") return table.log.at({ version: asOf.version });
  const time = bindExpression(asOf.timestamp, scopeOf([]));
  return table.log.at({ timestampMs: await epochMsOf(session, time, asOf.timestamp.at) });
}

/** The first and last version of a change feed, each given as a version or as a time. */
export async function versionRange(
  session: Session,
  table: Table,
  latest: Snapshot,
  start: Expression,
  end: Expression | undefined,
): Promise<[number, number]> {
  const versionOf = async (bound: Expression, side: "atOrAfter" | "atOrBefore"): Promise<number> => {
    const expr = bindExpression(bound, scopeOf([]));
    if (isIntegral(expr.type)) return Number(await constantOf(session, expr, LONG, bound.at));
    return table.log.versionAt(await epochMsOf(session, expr, bound.at), side);
  };
  const from = await versionOf(start, "atOrAfter");
  const to = end ? Math.min(await versionOf(end, "atOrBefore"), latest.version) : latest.version;
  if (from > latest.version) {
    const reason = `the changes would start at version ${from}, and the latest is ${latest.version}`;
    throw refusal("DELTA_CDC_START_VERSION_AFTER_LATEST", reason, start.at);
  }
  if (from < 0 || from > to)
    throw refusal("DELTA_INVALID_CDC_RANGE", `${from} to ${to} is no range of versions`, start.at);
  return [from, to];
}
