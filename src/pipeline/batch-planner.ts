import { isDeepStrictEqual } from "node:util";
import type { Applier } from "../apply/applier.js";
import type { Planned, PlanOptions } from "../apply/outcome.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Decoded, Decoder } from "../formats/decoder.js";
import type { RecordShape, Rejection } from "../model/change-batch.js";
import { itemAt } from "../model/errors.js";
import type { SourceRecord } from "../model/record.js";
import type { BadRecord } from "./dead-letters/bad-record.js";

/** How many of these bad records, from the first, may be set aside. */
export type Allowance = (bad: readonly BadRecord[]) => Promise<number>;

/** The plan for as many of the records, from the first, as one commit can hold. */
export interface BatchPlan {
  readonly taken: number;
  /** Absent where there is nothing to commit, or no table yet to commit it to. */
  readonly planned: Planned | undefined;
  /** Those among the records taken that must be set aside before the commit. */
  readonly setAside: readonly BadRecord[];
  /** The record after those taken, if it is bad and may not be set aside. */
  readonly stop: BadRecord | undefined;
  readonly warnings: readonly string[];
  readonly newestSourceTimeMs: number | undefined;
  /** The time spent waiting for the decoder: what it did ahead, during the batch before, is not counted. */
  readonly decodeMs: number;
}

/**
 * Decodes and plans records as if one at a time. A record that turns out bad only when it is applied must leave no
 * column or type behind, so the records are then decoded again without it.
 */
export class BatchPlanner {
  private lastShape: RecordShape | undefined;
  private readonly ahead = new WeakMap<readonly SourceRecord[], { shape: RecordShape; result: Promise<Decoded> }>();

  /** Without an allowance, the first bad record ends the plan. */
  constructor(
    private readonly decoder: Decoder,
    private readonly applier: Pick<Applier, "shapeOf" | "retype" | "plan">,
    private readonly allowance: Allowance | undefined,
    private readonly options: PlanOptions = {},
  ) {}

  /** Starts decoding on the guess that the batches before these records change no column. */
  decodeAhead(records: readonly SourceRecord[]): void {
    if (!this.lastShape || records.length === 0) return;
    const result = this.decode(records, this.lastShape, new Set());
    // If the guess is used, `plan` meets the failure.
    result.catch(() => undefined);
    this.ahead.set(records, { shape: this.lastShape, result });
  }

  async plan(session: Session, read: Snapshot | undefined, all: readonly SourceRecord[]): Promise<BatchPlan> {
    const tableShape = await this.applier.shapeOf(read);
    this.lastShape = tableShape;
    const badRecord = ({ record, ...why }: Rejection): BadRecord => ({ ...why, record: itemAt(all, record) });
    const foundBad = new Map<number, Rejection>();
    let records = all;
    let shape = tableShape;
    let stop: Rejection | undefined;
    let decodeMs = 0;
    for (;;) {
      const began = performance.now();
      const decoded = await (this.takeGuess(records, shape) ?? this.decode(records, shape, new Set(foundBad.keys())));
      decodeMs += performance.now() - began;
      const rejections = [...foundBad.values()]
        .filter(({ record }) => record < decoded.consumed)
        .concat(decoded.rejections)
        .sort((left, right) => left.record - right.record);

      // Only the first record can have changed a type, and if it is bad it changes none.
      const [first] = rejections;
      if (shape !== tableShape && first?.record === 0) {
        foundBad.set(0, first);
        shape = tableShape;
        continue;
      }
      if (decoded.retype && decoded.consumed === 0) {
        const outcome = await this.applier.retype(read, shape, decoded.retype);
        if ("refused" in outcome) foundBad.set(0, { record: 0, ...outcome.refused });
        shape = "shape" in outcome ? outcome.shape : tableShape;
        continue;
      }

      const setAside = rejections.map(badRecord);
      const allowed = setAside.length > 0 && this.allowance ? await this.allowance(setAside) : 0;
      if (allowed < rejections.length) {
        stop = itemAt(rejections, allowed);
        records = all.slice(0, stop.record);
        continue;
      }

      const outcome =
        decoded.consumed > 0 ? await this.applier.plan(session, read, decoded.batch, this.options) : undefined;
      if (outcome?.kind === "rejected") {
        for (const rejection of outcome.rejections) foundBad.set(rejection.record, rejection);
        continue;
      }
      if (outcome?.kind === "cut") {
        records = all.slice(0, outcome.before);
        continue;
      }
      const planned = outcome?.kind === "planned" ? outcome : undefined;
      return {
        taken: decoded.consumed,
        planned,
        setAside,
        stop: stop?.record === decoded.consumed ? badRecord(stop) : undefined,
        warnings: [...decoded.warnings, ...(planned?.warnings ?? [])],
        newestSourceTimeMs: decoded.newestSourceTimeMs,
        decodeMs,
      };
    }
  }

  private takeGuess(records: readonly SourceRecord[], shape: RecordShape): Promise<Decoded> | undefined {
    const guess = this.ahead.get(records);
    this.ahead.delete(records);
    return guess && isDeepStrictEqual(guess.shape, shape) ? guess.result : undefined;
  }

  private decode(records: readonly SourceRecord[], shape: RecordShape, skip: ReadonlySet<number>): Promise<Decoded> {
    return this.decoder.decode(records, shape, { skip, stopAtRejection: !this.allowance });
  }
}
