/** Tells the files whose versions all ended before a batch's first change. Only a late change needs those. */
import type { AddFile } from "../../../delta/actions.js";
import { compareScalars, parseScalar, type Scalar } from "../../../delta/scalars.js";
import { type ColumnRange, columnRange, leafColumn } from "../../../delta/statistics.js";
import type { BatchContext } from "../../context.js";
import { END_AT, SPAN } from "../../layout/own-columns.js";
import { partsOf } from "../../order/positions.js";
import type { LeastOrder } from "../../order/pruner.js";
import { kindsIn } from "./file-kinds.js";

export interface SettledFiles {
  readonly files: readonly AddFile[];
  /** No version in them has a higher slot, so a key that starts again above it need not look for its own. */
  readonly lastSlot: bigint;
}

export const NONE_SETTLED: SettledFiles = { files: [], lastSlot: 0n };

export function settledFiles(context: BatchContext, least: LeastOrder): SettledFiles {
  const { snapshot, layout, order } = context;
  if (!snapshot || layout.rewrites || order.replay || order.lagging || order.sortsTextAsNumbers) return NONE_SETTLED;
  const kindOf = kindsIn(layout.definition);
  const closed = snapshot.files.filter((file) => kindOf(file) === "closed");
  // Under `arrival` the past is never changed.
  if (layout.sequence.kind === "arrival") return { files: closed, lastSlot: 0n };

  const ends = rangesOf(context, [END_AT]);
  if (layout.sequence.kind === "columns") {
    const { type } = layout.sequence;
    const lowest = type && least.sequence !== null ? parseScalar(least.sequence, type) : undefined;
    return { files: closed.filter((file) => isBelow(ends(file)?.max, lowest)), lastSlot: 0n };
  }

  const [positions, slots] = [rangesOf(context, [SPAN, "end_position"]), rangesOf(context, [SPAN, "end_slot"])];
  const earliest = least.time === null ? undefined : BigInt(least.time);
  const placeOf = (position: Scalar | null | undefined): string | undefined =>
    typeof position === "string" ? partsOf(order.form, position).place : undefined;
  const isBehind = (range: ColumnRange | undefined): boolean =>
    least.sequence === null || range?.mayHaveValue === false || isBelow(placeOf(range?.max), placeOf(least.sequence));
  const files: AddFile[] = [];
  let lastSlot = 0n;
  for (const file of closed) {
    const slot = slots(file)?.max;
    if (typeof slot !== "bigint" || !isBelow(ends(file)?.max, earliest) || !isBehind(positions(file))) continue;
    files.push(file);
    if (slot > lastSlot) lastSlot = slot;
  }
  return { files, lastSlot };
}

function rangesOf({ layout }: BatchContext, path: readonly string[]): (file: AddFile) => ColumnRange | undefined {
  const column = leafColumn(layout.definition, path);
  return (file) => column && columnRange(file, column);
}

/** False where either is unknown. */
function isBelow(left: Scalar | undefined, right: Scalar | undefined): boolean {
  return left !== undefined && right !== undefined && compareScalars(left, right) < 0;
}
