import type { Placeholder } from "../columns/placeholder.js";
import type { StagedMember } from "../columns/row-writer.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { Gaps } from "../tape/gaps.js";
import type { Pattern } from "../tape/pattern.js";
import { ROOT, type Token } from "../tape/tape.js";
import { Excerpt } from "./excerpt.js";
import { type Step, Steps, TO_COLUMN, TO_TAPE } from "./steps.js";

/** A record that has just been scanned by a pattern. All of its text lies from `start` to `end`. */
export interface Sample extends Payload {
  readonly pattern: Pattern;
  readonly start: number;
  readonly end: number;
}

/**
 * A pattern, compiled for one batch's columns: a list of gaps, each with the value that follows it. A value that has
 * never varied is part of a gap. In one pass it compares a record's gaps, stages its row's usual values in their
 * columns, and puts any others on a tape.
 */
export class Stencil {
  /** The record that fitted last, but for its staged members. */
  readonly value: Payload;
  readonly steps: Steps;

  /** `varying` has the scalars that may differ from the sample's. Every member with `values` must be among them. */
  constructor(
    sample: Sample,
    readonly varying: ReadonlySet<Token>,
    readonly members: readonly StagedMember[],
    placeholder: Placeholder | undefined,
  ) {
    const excerpt = new Excerpt(sample.tape, sample.start, sample.end);
    const { tape, length } = excerpt;
    this.value = { tape, root: ROOT, wire: sample.wire };
    const stageable = new Map(members.filter(({ values }) => values).map((member) => [member.token, member]));
    const steps: Step[] = [];
    const texts: Buffer[] = [];
    let from = 0;
    for (const token of sample.pattern.scalars.filter((scalar) => varying.has(scalar))) {
      const quote = tape.isText(token) ? 1 : 0;
      texts.push(tape.bytes.subarray(from, tape.start(token) - quote));
      from = tape.end(token) + quote;
      steps.push({ token, member: stageable.get(token), way: TO_TAPE });
    }
    this.steps = new Steps(steps, new Gaps([...texts, tape.bytes.subarray(from, length)]), excerpt, placeholder);
  }

  /** Stages, from now on, in the columns that have room and are not watched. Returns for how many rows in all. */
  startStaging(): number {
    let rows = Number.POSITIVE_INFINITY;
    for (const step of this.steps.list) {
      const { member } = step;
      const column = member?.slot.column;
      if (!member || !column) continue;
      const { capacity, length } = column.values;
      const isReady = column.watchedFor === member.wire && column.watches.length === 0 && length < capacity;
      step.way = (isReady && TO_COLUMN[column.kind]) || TO_TAPE;
      member.isStaged = false;
      rows = Math.min(rows, capacity);
    }
    return rows;
  }

  stopStaging(): void {
    for (const step of this.steps.list) step.way = TO_TAPE;
  }
}
