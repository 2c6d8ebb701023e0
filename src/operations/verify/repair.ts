/** Reads the keys that differ once more, and commits what the database has for them by then. */
import { planRemoval } from "../../apply/copied-rows.js";
import type { Layout } from "../../apply/layout/layout.js";
import { MODES } from "../../apply/modes/modes.js";
import { AlluviumError, invariant, itemAt } from "../../model/errors.js";
import type { SourceRecord } from "../../model/record.js";
import { transact } from "../../write/transact.js";
import type { Conversion } from "../copy/conversion.js";
import { type Keys, stretchesFor } from "../copy/find-rows.js";
import { draftOf, type LoadPurpose, load, needsMark } from "../copy/load.js";
import { assertMayWrite } from "../copy/refusals.js";
import type { Sides, TableComparison } from "./comparison.js";
import type { Scratch } from "./scratch.js";
import { keyNames, sameKeys } from "./side.js";

const KEYS_A_REMOVAL = 100_000;

export interface RepairOptions {
  readonly reason: string;
  /** Goes on even if more than half of the table's rows would go. */
  readonly allowMassDelete?: boolean | undefined;
}

interface Findings {
  readonly layout: Layout;
  readonly sides: Sides;
  readonly comparison: TableComparison;
}

export async function repair(
  scratch: Scratch,
  conversion: Conversion,
  findings: Findings,
  options: RepairOptions,
): Promise<void> {
  const { keys, heldRows } = findings.comparison;
  const keysWhere = async (condition: string): Promise<Keys> => {
    const sql = await scratch.create(`FROM ${keys.sql} WHERE ${condition}`);
    return { sql, ...itemAt(await scratch.rows<{ count: number }>(`SELECT count(*)::DOUBLE AS count FROM ${sql}`), 0) };
  };
  const [staying, going] = [await keysWhere("wanted > 0"), await keysWhere("wanted = 0")];
  await assertMayWrite(conversion);
  if (going.count > heldRows / 2 && !options.allowMassDelete) {
    const reason = `a repair would remove ${going.count} of its ${heldRows} rows, so nothing was changed`;
    const hint =
      "Check that database.url and database.table name all that feeds it. If they do, add --allow-mass-delete.";
    throw new AlluviumError("data", reason, { place: conversion.table.location, hint });
  }
  const purpose = { command: "repair", reason: options.reason } as const;
  if (staying.count > 0) await rewrite(conversion, findings, staying, purpose);
  for (let done = 0; done < going.count; done += KEYS_A_REMOVAL) {
    const sql = `(FROM ${going.sql} WHERE rowid >= ${done} AND rowid < ${done + KEYS_A_REMOVAL})`;
    await remove(scratch, conversion, findings, { sql, count: Math.min(KEYS_A_REMOVAL, going.count - done) }, purpose);
  }
}

async function rewrite(
  conversion: Conversion,
  { layout, sides }: Findings,
  keys: Keys,
  purpose: LoadPurpose,
): Promise<void> {
  await load(conversion, {
    ...purpose,
    stretches: await stretchesFor(conversion, layout, keys),
    // A stretch may hold other rows too.
    async choose(piece, records, snapshot) {
      const chosen: SourceRecord[] = [];
      const shape = await conversion.shapeOf(snapshot);
      await conversion.eachBatch(snapshot, { piece, records, shape }, async (session, rows, _, batch) => {
        const { record } = await session.words<"record">(`
          SELECT record FROM ${rows} AS copied SEMI JOIN ${keys.sql} AS wrong ON ${sameKeys(sides.compared, "copied", "wrong")}
          ORDER BY record`);
        for (const index of record) chosen.push(itemAt(batch, index));
      });
      return chosen;
    },
  });
}

/** As in `load`, the database is read after the version of the table that is planned on. */
async function remove(
  scratch: Scratch,
  conversion: Conversion,
  { sides }: Findings,
  keys: Keys,
  purpose: LoadPurpose,
): Promise<void> {
  const { linked, database, table, applier } = conversion;
  const { runtime, logger, signal } = linked.scope;
  const { compared } = sides;
  if (!needsMark(conversion) && MODES[linked.settings.apply.mode].keepsVersions) {
    const warning = "Extra rows stay open: the database does not tell at which value of apply.sequenceBy they ended.";
    return logger.warn({ table: table.location }, warning);
  }
  await conversion.scanner.rest();
  await transact(
    runtime.engine,
    table,
    async (session, snapshot) => {
      const mark = needsMark(conversion) ? await database.mark() : undefined;
      const absent = await scratch.create(`SELECT ${keyNames(compared)} FROM ${keys.sql}`);
      let count = keys.count;
      await sides.wanted({ keys }, async (reading, rows) => {
        count -= await reading.run(
          `DELETE FROM ${absent} AS gone USING ${rows} AS back WHERE ${sameKeys(compared, "gone", "back")}`,
        );
      });
      if (count === 0) return {};
      const shape = await conversion.shapeOf(snapshot);
      const context = await applier.begin(session, snapshot, shape, {
        positionForm: mark?.positionForm,
        lagging: mark?.mayLag,
      });
      invariant(context, "a table with rows has columns");
      // An open transaction may have inserted any of these keys.
      const order = {
        position: mark?.position,
        timeMs: mark?.timeMs ?? runtime.clock.now(),
        snapshot: mark?.isSettled === false,
      };
      const planned = await planRemoval(context, await conversion.emptyBatch(shape), { keys: absent, count }, order);
      return draftOf(conversion, snapshot, planned, purpose);
    },
    { signal },
  );
}
