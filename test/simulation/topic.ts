import type { Dice } from "../support/dice.js";
import { DAY, SECOND, type Time } from "./clock.js";

/** No change comes later than this after one that overrides it, which is all that `rememberDeletes` asks. */
export const LATEST_MS = DAY;

export interface DatabaseChange {
  readonly table: string;
  readonly op: "c" | "u" | "d" | "t";
  readonly id: number;
  /** No two changes share one, so their order across partitions cannot matter. It is also the row's `n`. */
  readonly lsn: number;
  readonly note?: string;
}

/** What a partition holds at one offset: a change, a bad record or a heartbeat. */
export interface Message {
  readonly offset: number;
  readonly value: string;
  readonly change?: DatabaseChange;
  readonly bad?: boolean;
}

export interface TopicShape {
  readonly partitions: number;
  readonly tables: readonly string[];
  readonly keys: number;
  readonly badRate: number;
  readonly lateRate: number;
  readonly truncateRate: number;
}

/** Debezium events in partitions, with late and resent changes, truncates, gaps in the offsets and bad records. */
export class Topic {
  readonly partitions: Message[][];
  private readonly made: { change: DatabaseChange; at: number }[] = [];

  constructor(
    private readonly dice: Dice,
    private readonly time: Time,
    private readonly shape: TopicShape,
    private readonly note: (event: string) => void,
  ) {
    this.partitions = Array.from({ length: shape.partitions }, () => []);
  }

  produce(count: number, partitions = [...this.partitions.keys()]) {
    for (let made = 0; made < count && partitions.length > 0; made++) {
      const messages = this.partitions[this.dice.pick(partitions)];
      messages.push({ ...this.next(), offset: (messages.at(-1)?.offset ?? -1) + (this.dice.chance(0.1) ? 3 : 1) });
    }
  }

  private next(): Omit<Message, "offset"> {
    const { dice, shape } = this;
    if (dice.chance(shape.badRate)) {
      const misfit = envelope({ ...this.newChange(), op: "u" }).replace(/"n":\d+/, '"n":"many"');
      return { value: dice.chance(0.5) ? misfit : '{"cut off', bad: true };
    }
    if (dice.chance(0.05)) return { value: '{"ts_ms":1}' };
    const change = (dice.chance(shape.lateRate) && this.lateChange()) || this.newChange();
    this.made.push({ change, at: this.time.now });
    if (change.op === "t") this.note("truncate");
    return { value: envelope(change), change };
  }

  private newChange(): DatabaseChange {
    const { dice, shape } = this;
    const lsn = 10 * (this.made.length + 1);
    return {
      table: dice.pick(shape.tables),
      op: dice.chance(shape.truncateRate) ? "t" : dice.pick(["c", "u", "u", "d"] as const),
      id: dice.between(1, shape.keys),
      lsn,
      note: dice.chance(0.1) ? `note ${lsn}` : undefined,
    };
  }

  /** A recent change again, or one to the same key from just before it. */
  private lateChange(): DatabaseChange | undefined {
    const { dice, made } = this;
    const old = made.filter(({ at }) => at <= this.time.now - LATEST_MS);
    const floor = Math.max(0, ...old.map(({ change }) => change.lsn));
    const recent = made.map(({ change }) => change).filter(({ lsn }) => lsn > floor + 9);
    const removals = recent.filter(({ op }) => op === "d" || op === "t");
    const later = dice.pick(removals.length > 0 && dice.chance(0.5) ? removals : recent);
    if (!later || dice.chance(0.3)) return later;
    const lsn = later.lsn - dice.between(1, 9);
    if (lsn % 10 === 0 || made.some(({ change }) => change.lsn === lsn)) return later;
    return { table: later.table, id: later.id, op: dice.pick(["u", "u", "d"] as const), lsn };
  }
}

export function laneIdOf(partition: number) {
  return `events:${partition}`;
}

/** The database's clock agrees with its log. */
export function sourceTimeOf(lsn: number) {
  return Date.UTC(2000, 0, 1) + lsn * SECOND;
}

function envelope({ table, op, id, lsn, note }: DatabaseChange) {
  const image = op === "t" ? {} : { [op === "d" ? "before" : "after"]: { id, n: lsn, note } };
  return JSON.stringify({ op, ...image, source: { connector: "postgresql", table, lsn, ts_ms: sourceTimeOf(lsn) } });
}
