/** Commits a database's rows to a table that the daemon may be writing too. docs/verify.md says why that is safe. */
import type { Planned } from "../../apply/outcome.js";
import { recordsIn } from "../../database/piece-format.js";
import { type Piece, type ScanCursor, START, type Stretch } from "../../database/scan.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { RecordShape } from "../../model/change-batch.js";
import type { SourceRecord } from "../../model/record.js";
import type { EarlyDecoding } from "../../pipeline/batch-planner.js";
import { type Transactions, unchangedSince, withTransactions } from "../../write/proposal.js";
import { type Draft, transact } from "../../write/transact.js";
import type { Conversion } from "./conversion.js";

export interface LoadPurpose {
  readonly command: "backfill" | "repair";
  readonly reason: string;
  readonly transactions?: Transactions;
}

export interface Load extends LoadPurpose {
  readonly stretches: readonly Stretch[];
  readonly from?: ScanCursor | undefined;
  /** Picks the records to write. */
  choose?(piece: Piece, records: SourceRecord[], snapshot: Snapshot | undefined): Promise<SourceRecord[]>;
  /** After each commit, with the rows in it and where to go on. */
  onCommit?(rows: number, next: ScanCursor | undefined, committed: Snapshot): Promise<void> | void;
}

interface ReadPiece {
  readonly piece: Piece;
  readonly all: SourceRecord[];
  readonly early: EarlyDecoding | undefined;
}

/** A read that began after this version of the table was committed, and so saw every change in it. */
interface ReadAhead {
  readonly piece: Promise<ReadPiece>;
  readonly version: number | undefined;
}

/** Whether rows need a mark: for their position, or for the time at which a version starts. */
export function needsMark({ linked }: Conversion): boolean {
  return typeof linked.settings.apply.sequenceBy === "string";
}

/** The commit of a plan that was made on `snapshot`. */
export function draftOf(
  { linked }: Conversion,
  snapshot: Snapshot | undefined,
  planned: Planned | undefined,
  purpose: LoadPurpose,
): Draft {
  if (!planned) return {};
  const { proposal, rebase } = planned;
  const { command, reason, transactions = {} } = purpose;
  const described = { ...proposal, parameters: { ...proposal.parameters, command }, userMetadata: reason };
  // Without positions, a delete of a row that the table lacks may leave no trace, so any batch makes a conflict.
  const fenced = linked.settings.apply.sequenceBy === "source" ? [] : [linked.scope.settings.name];
  return { proposal: withTransactions(described, transactions, { expects: unchangedSince(snapshot, fenced) }), rebase };
}

/**
 * A commit for each piece. A piece is read after the version of the table that it is planned on, so it is never older
 * than a row that it replaces, and a change that gets in between makes a conflict.
 */
export async function load(conversion: Conversion, job: Load): Promise<void> {
  const { scanner, table, applier, linked } = conversion;
  const { runtime, logger, signal } = linked.scope;
  const read = async (cursor: ScanCursor, likely?: RecordShape): Promise<ReadPiece> => {
    const piece = await scanner.read(job.stretches, cursor, { marked: needsMark(conversion) });
    const all = recordsIn(piece);
    return { piece, all, early: likely && !job.choose ? conversion.decodeAhead(all, likely) : undefined };
  };
  const warnings = new Set<string>();
  let ahead: ReadAhead | undefined;
  // Beside another writer, reading ahead would only mean reading twice.
  let isAlone = true;

  for (let cursor = job.stretches.length > 0 ? (job.from ?? START) : undefined; cursor; ) {
    const from = cursor;
    if (!ahead) await scanner.rest();
    const { next, rows, plan, base, committed } = await transact(
      runtime.engine,
      table,
      async (session, snapshot) => {
        const ready = await ahead?.piece;
        isAlone &&= !ahead || ahead.version === snapshot?.version;
        const { piece, all, early } = ready && isAlone ? ready : await read(from);
        const records = (await job.choose?.(piece, all, snapshot)) ?? all;
        const shape = await conversion.shapeOf(snapshot);
        ahead = isAlone && piece.next ? { piece: read(piece.next, shape), version: snapshot?.version } : undefined;
        ahead?.piece.catch(() => undefined);

        const plan = await conversion.decode(session, snapshot, { piece, records, shape, early }, (batch) =>
          applier.plan(session, snapshot, batch, { lagging: piece.mark?.mayLag }),
        );
        // A batch ends early where a column changes its type, and the rest is read again.
        const left = records[plan.taken];
        if (left) await ahead?.piece.finally(() => (ahead = undefined));
        const next = left ? piece.cursorAt(left.offset) : piece.next;
        return { ...draftOf(conversion, snapshot, plan.planned, job), next, rows: plan.taken, plan, base: snapshot };
      },
      { signal, onConflict: () => (isAlone = false) },
    );
    // Our own commit, if it directly follows, holds nothing newer than the read ahead.
    if (ahead && committed?.version === (base?.version ?? -1) + 1) ahead = { ...ahead, version: committed.version };
    for (const warning of plan.planned?.warnings ?? []) {
      if (warnings.size < warnings.add(warning).size) logger.warn({ table: table.location }, warning);
    }
    if (committed) await job.onCommit?.(rows, next, committed);
    cursor = next;
  }
}
