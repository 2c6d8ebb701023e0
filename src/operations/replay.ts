import { randomInt } from "node:crypto";
import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import { describePlace, type SourceRecord } from "../model/record.js";
import type { TargetSettings } from "../model/settings.js";
import { BatchPlanner } from "../pipeline/batch-planner.js";
import type { PipelineScope } from "../pipeline/context.js";
import type { BadRecord } from "../pipeline/dead-letters/bad-record.js";
import { DeadLetters } from "../pipeline/dead-letters/dead-letters.js";
import { storedPositions, txn } from "../pipeline/positions.js";
import { Routes } from "../pipeline/routing/routes.js";
import { isRouted } from "../pipeline/routing/template.js";
import { openTarget, type Target } from "../pipeline/target.js";
import { commit } from "../write/commit.js";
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
      pending = await this.scope.runtime.engine.withSession((session) => this.step(session, target, pending));
    }
    await markLetters(this.store, lastAttempt(await target.table.refresh(), this.scope.settings.name));
  }

  /** A record that the pipeline has yet to read past is left to it. */
  async passed({ table }: TargetSettings, letters: readonly Letter[]): Promise<Letter[]> {
    const { runtime, settings } = this.scope;
    const read = await (await runtime.table(table.path)).refresh();
    const positions = storedPositions(read, settings.name);
    const passed = letters.filter(({ lane, offset }) => offset <= (positions.get(lane.id)?.offset ?? -1));
    this.tally.leftToRun += letters.length - passed.length;
    return passed;
  }

  keep(bad: readonly BadRecord[]): void {
    for (const { record, reason } of bad) {
      this.tally.stillBad.push({ place: describePlace(record.lane.placeOf(record)), reason });
    }
  }

  /** Commits as many as one commit can hold, and gives the rest: all of them after a lost race. */
  private async step(
    session: Session,
    { table, decoder, applier }: Target,
    offered: readonly Letter[],
  ): Promise<Letter[]> {
    const pipeline = this.scope.settings.name;
    const read = await table.refresh();
    const landed = lastAttempt(read, pipeline);
    const letters = await stillWaiting(this.store, offered, waitingSql(read, pipeline));
    const planner = new BatchPlanner(decoder, applier, async (bad) => bad.length, { replay: true });
    const { taken, planned, setAside } = await planner.plan(session, read, letters);
    const bad = new Set<SourceRecord>(setAside.map(({ record }) => record));
    const good = letters.slice(0, taken).filter((letter) => !bad.has(letter));
    if (planned && good.length > 0) {
      const attempt = BigInt(randomInt(2 ** 48 - 1));
      await markLetters(this.store, landed, { attempt, letters: good });
      const outcome = await commit(table, read, {
        ...planned.proposal,
        userMetadata: this.reason,
        transactions: (latest) => {
          if (lastAttempt(latest, pipeline) !== landed)
            throw new AlluviumError("conflict", "another replay came first");
          return [txn(replayAppId(pipeline), attempt), ...(planned.proposal.transactions?.(latest) ?? [])];
        },
      });
      if (outcome.kind === "conflict") return letters;
      this.tally.replayed += good.length;
      this.tally.stale += planned.counts.stale;
    }
    this.keep(setAside);
    return letters.slice(taken);
  }
}
