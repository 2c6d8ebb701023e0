import type { Rejection } from "../../../model/change-batch.js";
import type { AlluviumError } from "../../../model/errors.js";
import type { Changes } from "../../changes/interpret.js";
import type { BatchContext } from "../../context.js";
import type { Cut, Rejected } from "../../outcome.js";
import { oneRow } from "../../sql-parts.js";

/** Where nothing leads from a statement's output back to a record, the batch is halved until one record fails alone. */
export async function halveBatch(
  { session }: BatchContext,
  { rows }: Changes,
  error: AlluviumError,
): Promise<Cut | Rejected> {
  const range = `SELECT min(record) AS first, max(record) AS last FROM ${rows}`;
  const { first, last } = await oneRow<{ first: number; last: number }>(session, range);
  if (first < last) return { kind: "cut", before: Math.ceil((first + last) / 2) };
  return { kind: "rejected", rejections: [rejectionOf(first, error)] };
}

export function rejectionOf(record: number, { errorClass, reason, hint }: AlluviumError): Rejection {
  return { record, reason: errorClass ? `[${errorClass}] ${reason}` : reason, hint };
}
