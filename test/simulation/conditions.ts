import type { Dice } from "../support/dice.js";
import { KEEP_BALANCES, type Mode } from "./oracle.js";
import { LATEST_MS } from "./topic.js";

export const PIPELINE = "sim";

export type Conditions = ReturnType<typeof drawConditions>;

const ONE_TABLE = ["boats"];
const ROUTED = ["boats", "berths"];
const NO_FAILURES = { crash: 0, refusal: 0 };

/** Conditions under which something shows that chance alone seldom brings about. */
export const THEMES = {
  races: { ...NO_FAILURES, tables: ONE_TABLE, daemons: 2, partitions: 2, keys: 2, rival: 0.9 },
  crashes: { crash: 0.15, lostReply: 0.2, checkpointInterval: 2 },
  stoppedTables: { tables: ROUTED, daemons: 1, crash: 0, refusal: 0.3 },
  ageing: { mode: "upsert", tables: ONE_TABLE, jump: 0.9, lateRate: 0.4, checkpointInterval: 2 },
  compactions: { ...NO_FAILURES, mode: "upsert", tables: ONE_TABLE, keys: 12, deletionVectors: true, optimize: 1 },
} satisfies Record<string, Partial<Conditions>>;

/** Every other seed has a theme. */
export function conditionsOf(seed: number, dice: Dice): Conditions {
  const themes = Object.values(THEMES);
  return { ...drawConditions(dice), ...(seed % 2 === 0 && themes[(seed / 2) % themes.length]) };
}

/** Each seed has only some kinds of trouble, since one kind can keep another from ever showing. */
function drawConditions(dice: Dice) {
  return {
    // A batch of history costs several of any other mode.
    mode: dice.pick<Mode>(["upsert", "upsert", "append", "append", "sql", "sql", "history"]),
    tables: dice.chance(0.3) ? ROUTED : ONE_TABLE,
    /** With none, single runs do all the work. */
    daemons: dice.pick([0, 1, 2, 2]),
    partitions: dice.between(1, 3),
    keys: dice.pick([2, 5, 12]),
    maxRecords: dice.between(5, 12),
    deletionVectors: dice.chance(0.8),
    checkpointInterval: dice.pick([2, 3, 10]),
    badRate: dice.pick([0, 0, 0.1]),
    lateRate: dice.pick([0.15, 0.4]),
    truncateRate: dice.pick([0, 0.08]),
    crash: dice.pick([0, 0.04, 0.12]),
    lostReply: dice.pick([0, 0.1]),
    refusal: dice.pick([0, 0.08]),
    rival: dice.pick([0, 0.3, 0.9]),
    jump: dice.pick([0.2, 0.6]),
    optimize: dice.pick([0, 0.3]),
  };
}

export function pipelineOf({ mode, tables, maxRecords, deletionVectors, checkpointInterval }: Conditions) {
  const keyed = { keys: ["id"], rememberDeletes: `${LATEST_MS}ms` };
  return {
    name: PIPELINE,
    // Never reached: the simulation opens the sources.
    source: { kafka: { brokers: ["127.0.0.1:1"], topics: ["events"] } },
    table: {
      path: tables.length > 1 ? "{table}" : tables[0],
      columns: { id: "BIGINT", n: "BIGINT" },
      properties: {
        "delta.enableDeletionVectors": String(deletionVectors),
        "delta.checkpointInterval": String(checkpointInterval),
        "delta.deletedFileRetentionDuration": "interval 2 hours",
        "delta.logRetentionDuration": "interval 2 hours",
      },
    },
    apply: { mode, ...{ upsert: keyed, history: keyed, append: {}, sql: { sql: KEEP_BALANCES } }[mode] },
    batch: { maxRecords, maxWait: "3s" },
    errors: { deadLetter: "dead" },
  };
}
