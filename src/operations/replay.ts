import { randomInt } from "node:crypto";
import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import { describePlace, type SourceRecord } from "../model/record.js";
import type { TargetSettings } from "../model/settings.js";
import { type BatchPlan, BatchPlanner } from "../pipeline/batch-planner.js";
import type { PipelineScope } from "../pipeline/context.js";
import type { BadRecord } from "../pipeline/dead-letters/bad-record.js";
import { DeadLetters } from "../pipeline/dead-letters/dead-letters.js";
import { storedPositions } from "../pipeline/positions.js";
import { Routes } from "../pipeline/routing/routes.js";
import { isRouted } from "../pipeline/routing/template.js";
import { openTarget, type Target } from "../pipeline/target.js";
import { unchangedSince, withTransactions } from "../write/proposal.js";
import { type Draft, transact } from "../write/transact.js";
import {
  type Letter,
  lastAttempt,
  markLetters,
  replayAppId,
  stillWaiting,
  unconfirmedLetters,
  waitingSql,
} from "./letters.js";

export interface ReplayTally {
  /** Letters that are dealt with for good. */
  replayed: number;
  /** Their changes that a newer one had overtaken, and that therefore changed nothing. */
  stale: number;
  /** Letters whose records the pipeline will read again by itself. */
  leftToRun: number;
  readonly stillBad: { readonly place: string; readonly reason: string }[];
}

/**
 * Applies the dead letters of one table again, once each. Given a routed pipeline's own settings, it takes the letters
 * that named no table, and routes them anew.
 */
export async function replay(scope: PipelineScope, settings: TargetSettings, reason: string): Promise<ReplayTally> {
  const store = await DeadLetters.open(scope, settings);
  if (!store) throw new AlluviumError("config", "there is no dead-letter table", { place: "errors.deadLetter" });
  const run = new Replay(scope, store, reason);
  const router =
    settings === scope.settings && isRouted(scope.settings) ? (await Routes.open(scope)).router : undefined;
  await scope.runtime.engine.withSession(async (session) => {
    for await (const letters of unconfirmedLetters(session, store)) {
      const split = await router?.split(letters);
      run.keep(split?.unrouted ?? []);
      if (!split) await run.apply(settings, await run.passed(settings, letters));
      for (const [route, share] of split?.byRoute ?? []) await run.apply(route.settings, share as Letter[]);
    }
  });
  return run.tally;
}

/** A commit of as many letters as one can hold. */
interface ReplayDraft extends Draft {
  readonly plan: BatchPlan;
  readonly good: readonly Letter[];
  readonly rest: readonly Letter[];
}

class Replay {
  readonly tally: ReplayTally = { replayed: 0, stale: 0, leftToRun: 0, stillBad: [] };

  constructor(
    private readonly scope: PipelineScope,
    private readonly store: DeadLetters,
    private readonly reason: string,
  ) {}

  async apply(settings: TargetSettings, letters: readonly Letter[]): Promise<void> {
    const target = await openTarget(this.scope, settings);
    let pending = letters;
    while (pending.length > 0) {
      const { plan, good, rest, committed } = await transact(
        this.scope.runtime.engine,
        target.table,
        (session, snapshot) => this.draft(session, snapshot, target, pending),
      );
      if (committed) this.tally.replayed += good.length;
      if (committed) this.tally.stale += plan.planned?.counts.stale ?? 0;
      this.keep(plan.rejected);
      pending = rest;
    }
    await markLetters(this.store, lastAttempt(await target.table.refresh(), this.scope.settings.name));
  }

  /** A record that the pipeline has yet to read past is left to it. */
  async passed({ table }: TargetSettings, letters: readonly Letter[]): Promise<Letter[]> {
    const { runtime, settings } = this.scope;
    const snapshot = await (await runtime.table(table.path)).refresh();
    const positions = storedPositions(snapshot, settings.name);
    const passed = letters.filter(({ lane, offset }) => offset <= (positions.get(lane.id)?.offset ?? -1));
    this.tally.leftToRun += letters.length - passed.length;
    return passed;
  }

  keep(bad: readonly BadRecord[]): void {
    for (const { record, reason } of bad) {
      this.tally.stillBad.push({ place: describePlace(record.lane.placeOf(record)), reason });
    }
  }

  private async draft(
    session: Session,
    snapshot: Snapshot | undefined,
    { decoder, applier }: Target,
    offered: readonly Letter[],
  ): Promise<ReplayDraft> {
    const pipeline = this.scope.settings.name;
    const letters = await stillWaiting(this.store, offered, waitingSql(snapshot, pipeline));
    const planner = new BatchPlanner(decoder, applier, async (bad) => bad.length, { replay: true });
    const plan = await planner.plan(session, snapshot, letters);
    const bad = new Set<SourceRecord>(plan.rejected.map(({ record }) => record));
    const good = letters.slice(0, plan.taken).filter((letter) => !bad.has(letter));
    const draft = { plan, good, rest: letters.slice(plan.taken) };
    if (!plan.planned || good.length === 0) return draft;

    const attempt = BigInt(randomInt(2 ** 48 - 1));
    await markLetters(this.store, lastAttempt(snapshot, pipeline), { attempt, letters: good });
    const appId = replayAppId(pipeline);
    const { proposal, rebase } = plan.planned;
    const transactions = { expects: unchangedSince(snapshot, [appId]), sets: new Map([[appId, attempt]]) };
    return { ...draft, proposal: withTransactions({ ...proposal, userMetadata: this.reason }, transactions), rebase };
  }
}
