/** Sequences that are stored as text, though they are numbers or times. */
import { quoteName } from "../../engine/sql-text.js";
import type { BatchContext } from "../context.js";
import type { Sequence } from "../layout/layout.js";
import { includesName } from "../layout/shape.js";
import { oneRow } from "../sql-parts.js";

const NUMBER_OR_TIME = String.raw`-?\d+(\.\d+)?|\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?`;

/** Orders as the decimal number that the text spells. The whole part and the fraction settle what a DOUBLE cannot. */
function numberKeySql(text: string): string {
  const whole = `TRY_CAST(split_part(${text}, '.', 1) AS HUGEINT)`;
  const fraction = `TRY_CAST(regexp_replace(${text}, '^(-?)\\d+', '\\10') AS DECIMAL(38, 37))`;
  return `{near: TRY_CAST(${text} AS DOUBLE), whole: coalesce(${whole}, 0), fraction: coalesce(${fraction}, 0)}`;
}

/** What to sort a sequence by, where the columns in `numbers` hold numbers as text. */
export function sortKeySql({ parts }: Sequence, numbers: readonly string[], sequence: string): string {
  const members = parts.map(({ field: { name } }) => {
    const part = parts.length > 1 ? `(${sequence}).${quoteName(name)}` : sequence;
    return `${quoteName(name)} := ${includesName(numbers, name) ? numberKeySql(part) : part}`;
  });
  return `(CASE WHEN ${sequence} IS NOT NULL THEN struct_pack(${members.join(", ")}) END)`;
}

/** As text, 9 beats 10, and a time beats a later one that has another zone or more digits. */
export async function warnOfTextSequences(context: BatchContext, rows: string): Promise<void> {
  const { session, layout, order, warnings } = context;
  for (const { field, sql } of layout.sequence.parts) {
    if (field.type.kind !== "string" || includesName(order.numbersAsText, field.name)) continue;
    const test = `SELECT bool_and(regexp_full_match(${sql}, '${NUMBER_OR_TIME}')) AS doubtful FROM ${rows}`;
    if (!(await oneRow<{ doubtful: boolean | null }>(session, test)).doubtful) continue;
    warnings.add(
      `apply.sequenceBy orders ${field.name} as text, though it holds only numbers or times, so 9 would beat 10. ` +
        "Unless they all have one width and zone, declare its type in table.columns and fill a new table.",
    );
  }
}
