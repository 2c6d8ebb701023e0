/** What a comparison found, as counts and a few examples. */
import { itemAt } from "../../model/errors.js";
import type { Differences, Sides, TableComparison } from "./comparison.js";
import type { Scratch } from "./scratch.js";
import { keyNames, sameKeys } from "./side.js";

const EXAMPLES_OF_A_KIND = 5;
const LONGEST_VALUE_SHOWN = 200;

export type DifferenceKind = "missing" | "extra" | "different";
type Texts = Record<string, string | null>;

export interface Example {
  readonly kind: DifferenceKind;
  readonly key: Texts;
  readonly columns: readonly string[];
  /** The values of those columns, or of a row that one side lacks, if they were asked for. */
  expected?: Texts;
  found?: Texts;
}

export type Counts = Readonly<Record<DifferenceKind, number>>;

export interface Verdict extends Counts {
  /** The rows that the table should hold; of a sample, those that were drawn. */
  readonly rows: number;
  /** Rows that changed too often on both sides to be compared. They are no difference. */
  readonly changing: number;
  /** How many rows differ in each column. */
  readonly columns: Readonly<Record<string, number>>;
  readonly examples: readonly Example[];
  /** What the comparison could not see. */
  readonly notes: readonly string[];
}

export function isEqual({ missing, extra, different }: Counts): boolean {
  return missing + extra + different === 0;
}

const KINDS: Readonly<Record<DifferenceKind, string>> = {
  missing: "greatest(wanted - held, 0)",
  extra: "greatest(held - wanted, 0)",
  different: "(len(columns) > 0)::INTEGER",
};

export async function countsOf(scratch: Scratch, { keys }: Differences): Promise<Counts> {
  const sums = Object.entries(KINDS).map(([kind, rows]) => `coalesce(sum(${rows}), 0)::DOUBLE AS ${kind}`);
  return itemAt(await scratch.rows<Counts>(`SELECT ${sums} FROM ${keys.sql}`), 0);
}

export async function verdictOf(
  scratch: Scratch,
  sides: Sides,
  comparison: TableComparison,
  showValues: boolean | undefined,
): Promise<Omit<Verdict, "notes">> {
  const { keys, wantedRows, changing } = comparison;
  const columns = await scratch.rows<{ value: number; rows: number }>(`
    SELECT value::INTEGER AS value, count(*)::DOUBLE AS rows
    FROM (SELECT unnest(columns) AS value FROM ${keys.sql}) GROUP BY value ORDER BY value`);
  return {
    rows: wantedRows,
    ...(await countsOf(scratch, comparison)),
    changing,
    columns: Object.fromEntries(
      columns.map(({ value, rows }) => [itemAt(sides.compared.values, value - 1).name, rows]),
    ),
    examples: keys.count > 0 ? await examplesOf(scratch, sides, keys.sql, showValues) : [],
  };
}

async function examplesOf(
  scratch: Scratch,
  { compared, wanted, held }: Sides,
  differences: string,
  showValues: boolean | undefined,
): Promise<Example[]> {
  const keys = keyNames(compared);
  const firsts = Object.entries(KINDS).map(
    ([kind, rows]) => `(SELECT *, '${kind}' AS kind FROM ${differences} WHERE ${rows} > 0 LIMIT ${EXAMPLES_OF_A_KIND})`,
  );
  const chosen = await scratch.create(`
    SELECT *, (row_number() OVER (ORDER BY kind DESC, ${keys}) - 1)::INTEGER AS example FROM (${firsts.join(" UNION ALL ")})`);
  const rows = await scratch.rows<{ kind: DifferenceKind; key: (string | null)[]; columns: number[] }>(`
    SELECT kind, [${keys.map((name) => `${name}::VARCHAR`)}] AS key, columns::INTEGER[] AS columns
    FROM ${chosen} ORDER BY example`);
  const examples = rows.map(
    ({ kind, key, columns }): Example => ({
      kind,
      key: Object.fromEntries(compared.keys.map(({ name }, index) => [name, key[index] ?? null])),
      columns: kind === "different" ? columns.map((value) => itemAt(compared.values, value - 1).name) : [],
    }),
  );
  if (!showValues) return examples;

  const texts = compared.values.map((_, index) => `left(value${index}::VARCHAR, ${LONGEST_VALUE_SHOWN})`);
  for (const [member, side] of [["expected", wanted] as const, ["found", held] as const]) {
    await side({ keys: { sql: chosen, count: rows.length } }, async (session, part) => {
      const found = await session.rows<{ example: number; texts: (string | null)[] }>(`
        SELECT example, [${texts}]::VARCHAR[] AS texts
        FROM ${part} AS side JOIN ${chosen} AS chosen ON ${sameKeys(compared, "side", "chosen")}`);
      for (const row of found) {
        const example = itemAt(examples, row.example);
        const all = compared.values.map(({ name }, index) => [name, row.texts[index] ?? null] as const);
        example[member] = Object.fromEntries(
          all.filter(([name]) => example.kind !== "different" || example.columns.includes(name)),
        );
      }
    });
  }
  return examples;
}
