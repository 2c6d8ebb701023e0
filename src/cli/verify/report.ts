import { type Counts, type Example, isEqual } from "../../operations/verify/verdict.js";
import type { Verified } from "../../operations/verify/verify.js";

interface Circumstances {
  readonly sample?: number | undefined;
  readonly dryRun?: boolean | undefined;
}

export function counted(count: number, noun?: string): string {
  return `${count.toLocaleString("en-US")}${noun ? ` ${noun}${count === 1 ? "" : "s"}` : ""}`;
}

/** The members after the counts appear only where they have something to tell. */
export function verdictJson(table: string, verdict: Verified, { sample, dryRun }: Circumstances): string {
  const { rows, missing, extra, different, changing, columns, examples, notes, left } = verdict;
  return JSON.stringify({
    ...{ table, rows, missing, extra, different, sample },
    ...(changing > 0 && { changing }),
    ...(examples.length > 0 && { columns, examples }),
    ...(notes.length > 0 && { notes }),
    ...(left && { left, dryRun }),
  });
}

export function verdictLines(table: string, verdict: Verified, { sample, dryRun }: Circumstances): string[] {
  const { rows, changing, columns, examples, notes, left } = verdict;
  const scope = sample ? `a sample of ${counted(rows, "row")}` : counted(rows, "row");
  const isWhole = !sample && changing === 0;
  const outcome = isEqual(verdict) ? (isWhole ? "equal" : "no difference") : differences(verdict);
  const byColumn = Object.entries(columns).map(([name, count]) => `${name} (${counted(count)})`);
  const details = [
    ...(byColumn.length > 0 ? [`Columns that differ: ${byColumn.join(", ")}`] : []),
    ...examples.flatMap(exampleLines),
    ...(changing > 0
      ? [`${counted(changing, "row")} kept changing on both sides, and could not be compared in full.`]
      : []),
    ...notes,
  ];
  const repaired = left && (isEqual(left) ? "repaired, and now equal" : `after the repair, still ${differences(left)}`);
  return [
    `${table}: ${outcome} in ${scope}`,
    ...details.map((line) => `  ${line}`),
    ...(repaired ? [`${dryRun ? "[dry run] " : ""}${table}: ${repaired}`] : []),
  ];
}

function differences({ missing, extra, different }: Counts): string {
  return `${counted(missing)} missing, ${counted(extra)} extra and ${counted(different)} different`;
}

function exampleLines({ kind, key, columns, expected, found }: Example): string[] {
  const listed = (values: Example["key"]): string =>
    Object.entries(values)
      .map(
        ([name, text]) => `${name} = ${text === null ? "NULL" : JSON.stringify(text).replace(/^"(-?[\d.]+)"$/, "$1")}`,
      )
      .join(", ");
  return [
    `${kind}: ${listed(key)}${columns.length > 0 ? `, in ${columns.join(", ")}` : ""}`,
    ...(expected ? [`  expected: ${listed(expected)}`] : []),
    ...(found ? [`  found:    ${listed(found)}`] : []),
  ];
}
