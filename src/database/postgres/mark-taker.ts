import type { Clock } from "../../model/clock.js";
import { itemAt } from "../../model/errors.js";
import { comesTrue, type Database, type LogMark, positionOf } from "../database.js";

/** Longer than most transactions take. */
const SETTLE_MS = 1000;

/** The next change may start exactly at the log's end, and must not tie with the mark. */
const POSITION_SQL = `
  SELECT CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_insert_lsn() END - '0/1' AS lsn`;

const OLDEST_OPEN = "txid_snapshot_xmin(txid_current_snapshot())";
const millis = (time: string): string => `floor(extract(epoch FROM ${time}) * 1000)`;

/** A snapshot does not list the newest open transactions, but `age` counts from the next id to be given out. */
const OPEN_SQL = `SELECT oldest, oldest + age((oldest % 4294967296)::text::xid) AS next FROM ${OLDEST_OPEN} AS oldest`;

/** A commit that waits for a synchronous standby has reached the connector, and is not visible yet. */
const TIMES_SQL = `
  SELECT ${millis("clock_timestamp()")} AS now, pg_is_in_recovery() AS is_replica,
    ${millis("coalesce(pg_last_xact_replay_timestamp(), 'epoch')")} AS replayed,
    (SELECT ${millis("min(xact_start)")} FROM pg_stat_activity WHERE wait_event = 'SyncRep') AS stalled`;

/** A change has the position at which it was made, so one below the mark may belong to a transaction that is open. */
export class MarkTaker {
  /** The transaction that has outlasted a wait already, and is not waited for again. */
  private outlasting: string | null | undefined;

  constructor(
    private readonly query: Database["query"],
    private readonly clock: Clock,
  ) {}

  async mark(): Promise<LogMark> {
    const { lsn } = itemAt(await this.query(POSITION_SQL), 0);
    const { oldest, next } = itemAt(await this.query(OPEN_SQL), 0);
    const haveEnded = async (): Promise<boolean> =>
      (await this.query(`SELECT 1 WHERE ${OLDEST_OPEN} >= ${next}`)).length > 0;
    const isSettled = await comesTrue(this.clock, oldest === this.outlasting ? 0 : SETTLE_MS, haveEnded);
    if (!isSettled) this.outlasting = oldest;

    const { now, is_replica, replayed, stalled } = itemAt(await this.query(TIMES_SQL), 0);
    const isReplica = is_replica === "t";
    // What the read cannot see must be no earlier than the mark, if its position cannot show that.
    const unseenFrom = isSettled ? undefined : isReplica ? replayed : stalled;
    const timeMs = Number(unseenFrom ?? now);
    return { position: positionOf(`${lsn}`), timeMs, isSettled, mayLag: isReplica || Boolean(unseenFrom) };
  }
}
