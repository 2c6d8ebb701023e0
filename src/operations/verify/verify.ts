import { MODES } from "../../apply/modes/modes.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { type Conversion, withConversion } from "../copy/conversion.js";
import type { Keys } from "../copy/find-rows.js";
import { assertMayRead } from "../copy/refusals.js";
import type { LinkedTable } from "../copy/source-tables.js";
import { type ComparisonOptions, compare, compareAgain, type Sides } from "./comparison.js";
import { comparedColumnsOf, databaseSide, firstLayout, ShapeChanged } from "./database-side.js";
import { type RepairOptions, repair } from "./repair.js";
import { Scratch } from "./scratch.js";
import { type ComparedColumns, keyNames } from "./side.js";
import { storedSide } from "./stored-side.js";
import { type Counts, countsOf, type Verdict, verdictOf } from "./verdict.js";

export interface VerifyOptions extends ComparisonOptions {
  /** Besides those in `database.ignoreColumns`. */
  readonly ignoreColumns?: readonly string[] | undefined;
  readonly showValues?: boolean | undefined;
  readonly repair?: RepairOptions | undefined;
  /** With the rows that have been read so far. */
  onRead?(rows: number): void;
}

export interface Verified extends Verdict {
  /** What still differs after a repair, if there was one. */
  readonly left?: Counts;
}

const NO_ROWS: Verdict = {
  rows: 0,
  missing: 0,
  extra: 0,
  different: 0,
  changing: 0,
  columns: {},
  examples: [],
  notes: [],
};

/** Compares a table with its database. It writes nothing unless it is to `repair`, and stops at its scope's signal. */
export function verify(linked: LinkedTable, options: VerifyOptions): Promise<Verified> {
  return withConversion(linked, async (conversion) => {
    const snapshot = await conversion.table.refresh();
    const ignored = [...linked.database.ignoreColumns, ...(options.ignoreColumns ?? [])];
    let shape = await conversion.shapeOf(snapshot);
    await assertMayRead(conversion, ignored);
    for (;;) {
      const layout = await firstLayout(conversion, snapshot, shape);
      if (!layout) return NO_ROWS;
      const compared = comparedColumnsOf(conversion, layout, ignored);
      const { keepsVersions } = MODES[linked.settings.apply.mode];
      try {
        return await Scratch.use(linked.scope, async (scratch) => {
          const wanted = databaseSide(conversion, { snapshot, layout, compared }, options.onRead);
          const sides: Sides = {
            compared,
            wanted,
            held: storedSide(scratch, conversion.table, compared, keepsVersions),
          };
          const comparison = await compare(scratch, sides, options);
          await requireUniqueKeys(scratch, conversion, compared, comparison.keys);
          const verdict = await verdictOf(scratch, sides, comparison, options.showValues);
          const notes = lossNotes(conversion.format.losses);
          if (!options.repair || comparison.keys.count === 0) return { ...verdict, notes };
          await repair(scratch, conversion, { layout, sides, comparison }, options.repair);
          const left = await compareAgain(scratch, sides, comparison.keys, options);
          return { ...verdict, notes, left: await countsOf(scratch, left) };
        });
      } catch (error) {
        if (!(error instanceof ShapeChanged)) throw error;
        shape = error.shape;
      }
    }
  });
}

export function lossNotes(losses: ReadonlyMap<string, string>): string[] {
  return [...losses].map(([column, what]) => `The database's column ${column} holds ${what}. The table has the same.`);
}

async function requireUniqueKeys(
  scratch: Scratch,
  { table }: Conversion,
  compared: ComparedColumns,
  keys: Keys,
): Promise<void> {
  const texts = keyNames(compared).map((name) => `${name}::VARCHAR`);
  const [shared] = await scratch.rows<{ key: string[] }>(
    `SELECT [${texts}] AS key FROM ${keys.sql} WHERE wanted > 1 LIMIT 1`,
  );
  if (!shared) return;
  const key = compared.keys.map(({ name }, part) => `${name} = ${itemAt(shared.key, part)}`).join(", ");
  throw new AlluviumError(
    "data",
    `several of the database's rows have the key ${key}, and the table can hold only one`,
    {
      place: table.location,
      hint: "Fill a new table whose apply.keys tell them apart. For shards, add a key that is computed from _cdc_db or _cdc_table.",
    },
  );
}
