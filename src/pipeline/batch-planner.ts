import { isDeepStrictEqual } from "node:util";
import type { Applier } from "../apply/applier.js";
import type { Planned, PlanOptions } from "../apply/outcome.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Decoded, Decoder } from "../formats/decoder.js";
import type { RecordShape, Rejection } from "../model/change-batch.js";
import { itemAt } from "../model/errors.js";
import type { SourceRecord } from "../model/record.js";
import { allRejectedWarning, type BadRecord } from "./dead-letters/bad-record.js";

/** How many of these bad records, from the first, may become dead letters. */
export type Allowance = (bad: readonly BadRecord[]) => Promise<number>;

/** The plan for as many of the records, from the first, as one commit can hold. */
export interface BatchPlan {
  readonly taken: number;
  /** Absent where there is nothing to commit, or no table yet to commit it to. */
  readonly planned: Planned | undefined;
  /** Those among the records taken that must become dead letters before the commit. */
  readonly rejected: readonly BadRecord[];
  /** The record after those taken, if it is bad and may not become a dead letter. */
  readonly stop: BadRecord | undefined;
  readonly warnings: readonly string[];
  readonly newestSourceTimeMs: number | undefined;
  /** The time spent waiting for the decoder: what it did ahead, during the batch before, is not counted. */
  readonly decodeMs: number;
}

/** Records that were decoded before their turn, on the guess that the batches before them change no column. */
export interface EarlyDecoding {
  readonly shape: RecordShape;
  /** Nothing, if that failed: the plan decodes again, and meets the failure itself. */
  readonly decoded: Promise<Decoded | undefined>;
}

/** What the next round of planning starts from. */
interface Round {
  /** From the first, as many as may still be in the commit. */
  readonly records: readonly SourceRecord[];
  readonly shape: RecordShape;
  /** Found bad in earlier rounds, and so not decoded again. */
  readonly knownBad: readonly Rejection[];
  /** The first bad record that there is no room for among the dead letters. */
  readonly stop?: Rejection;
}

/**
 * Decodes and plans records as if one at a time. That can take several rounds: the first record may change a column's
 * type, a commit may have to end early, and a record that turns out bad only when it is applied must leave no column
 * or type behind, so the others are decoded again without it.
 */
export class BatchPlanner {
  private lastShape: RecordShape | undefined;

  /** Without an allowance, the first bad record ends the plan. */
  constructor(
    private readonly decoder: Decoder,
    private readonly applier: Pick<Applier, "shapeOf" | "retype" | "plan">,
    private readonly allowance: Allowance | undefined,
    private readonly options: PlanOptions = {},
  ) {}

  decodeAhead(records: readonly SourceRecord[], shape = this.lastShape): EarlyDecoding | undefined {
    if (!shape || records.length === 0) return undefined;
    return { shape, decoded: this.decode({ records, shape, knownBad: [] }).catch(() => undefined) };
  }

  async plan(
    session: Session,
    snapshot: Snapshot | undefined,
    all: readonly SourceRecord[],
    early?: EarlyDecoding,
  ): Promise<BatchPlan> {
    const tableShape = await this.applier.shapeOf(snapshot);
    this.lastShape = tableShape;
    const badRecord = ({ record, ...why }: Rejection): BadRecord => ({ ...why, record: itemAt(all, record) });
    let guess = isDeepStrictEqual(early?.shape, tableShape) ? early?.decoded : undefined;
    let decodeMs = 0;
    for (let round: Round = { records: all, shape: tableShape, knownBad: [] }; ; guess = undefined) {
      const began = performance.now();
      const decoded = (await guess) ?? (await this.decode(round));
      decodeMs += performance.now() - began;
      const { consumed } = decoded;
      const rejections = [...round.knownBad.filter(({ record }) => record < consumed), ...decoded.rejections].sort(
        (left, right) => left.record - right.record,
      );
      const rejected = rejections.map(badRecord);

      const next =
        (await this.retypeRound(snapshot, tableShape, round, decoded, rejections[0])) ??
        (await this.stopRound(round, rejections, rejected));
      const outcome =
        next || consumed === 0 ? undefined : await this.applier.plan(session, snapshot, decoded.batch, this.options);
      if (next) round = next;
      else if (outcome?.kind === "rejected") round = withBad(round, outcome.rejections);
      else if (outcome?.kind === "cut") round = { ...round, records: all.slice(0, outcome.before) };
      else {
        const planned = outcome?.kind === "planned" ? outcome : undefined;
        const stop = round.stop?.record === consumed ? badRecord(round.stop) : undefined;
        const warnings = [...decoded.warnings, ...(planned?.warnings ?? [])];
        if (rejected[0] && decoded.batch.rows.numRows === 0) warnings.push(allRejectedWarning(rejected[0]));
        return {
          taken: consumed,
          planned,
          rejected,
          stop,
          warnings,
          newestSourceTimeMs: decoded.newestSourceTimeMs,
          decodeMs,
        };
      }
    }
  }

  /** Only a commit's first record may change a column's type, and if it is bad it changes none. */
  private async retypeRound(
    snapshot: Snapshot | undefined,
    tableShape: RecordShape,
    round: Round,
    { retype, consumed }: Decoded,
    firstBad: Rejection | undefined,
  ): Promise<Round | undefined> {
    const withoutFirst = (why: Rejection): Round => withBad({ ...round, shape: tableShape }, [why]);
    if (round.shape !== tableShape && firstBad?.record === 0) return withoutFirst(firstBad);
    if (!retype || consumed > 0) return undefined;
    const outcome = await this.applier.retype(snapshot, round.shape, retype);
    return "shape" in outcome ? { ...round, shape: outcome.shape } : withoutFirst({ record: 0, ...outcome.refused });
  }

  /** The commit ends before the first bad record that may not become a dead letter. */
  private async stopRound(round: Round, rejections: Rejection[], bad: BadRecord[]): Promise<Round | undefined> {
    const stop = rejections[bad.length > 0 && this.allowance ? await this.allowance(bad) : 0];
    return stop && { ...round, stop, records: round.records.slice(0, stop.record) };
  }

  private decode({ records, shape, knownBad }: Round): Promise<Decoded> {
    const skip = new Set(knownBad.map(({ record }) => record));
    return this.decoder.decode(records, shape, { skip, stopAtRejection: !this.allowance });
  }
}

function withBad(round: Round, found: readonly Rejection[]): Round {
  return { ...round, knownBad: [...new Map([...round.knownBad, ...found].map((bad) => [bad.record, bad])).values()] };
}
