import type { Clock } from "../../model/clock.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import type { DatabaseSettings } from "../../model/settings.js";
import { comesTrue, type Database, type LogMark, positionOf } from "../database.js";

type Query = Database["query"];
type Place = readonly [file: string | null | undefined, pos: string | null | undefined];

/** A commit takes this long only while it waits for a semi-synchronous replica. */
const SETTLE_MS = 15_000;

export async function markLog(
  query: Query,
  version: string,
  settings: DatabaseSettings,
  clock: Clock,
): Promise<LogMark> {
  const isMariaDb = version.includes("MariaDB");
  const followed = settings.connectorReadsReplica ? undefined : await appliedPlace(query);
  const [file, pos] = followed ?? (await (isMariaDb ? committedPlace(query) : settledPlace(query, version, clock)));
  if (!file) {
    throw new AlluviumError("unsupported", "the database has no binary log, so its rows have no position", {
      place: "database.url",
      hint: "Name the server that the connector reads, or a replica of it.",
    });
  }
  const { now } = itemAt(await query("SELECT floor(unix_timestamp(now(3)) * 1000) AS now"), 0);
  const position = positionOf(file.replace(/.*\D/, ""), `${pos}`);
  return { position, positionForm: "binlog", timeMs: Number(now), isSettled: true, mayLag: followed !== undefined };
}

/** On a replica: how far it has applied its source's log. */
async function appliedPlace(query: Query): Promise<Place | undefined> {
  const [status, another] = await query("SHOW REPLICA STATUS");
  if (another) {
    throw new AlluviumError("unsupported", "the replica has several sources, so its rows have no one position", {
      place: "database.url",
      hint: "Name the server that the connector reads.",
    });
  }
  return (
    status && [
      status.Relay_Source_Log_File ?? status.Relay_Master_Log_File,
      status.Exec_Source_Log_Pos ?? status.Exec_Master_Log_Pos,
    ]
  );
}

/** MariaDB tells where the last visible transaction ends. */
async function committedPlace(query: Query): Promise<Place> {
  const rows = await query("SHOW STATUS LIKE 'binlog_snapshot_%'");
  const named = (name: string): Place[0] => rows.find(({ Variable_name }) => Variable_name?.endsWith(name))?.Value;
  return [named("file"), named("position")];
}

/** MySQL logs a transaction just before it shows it, so those that are between the two are waited for. */
async function settledPlace(query: Query, version: string, clock: Clock): Promise<Place> {
  const isOld = /^(5\.|8\.[01]\.)/.test(version);
  const [status] = await query(isOld ? "SHOW MASTER STATUS" : "SHOW BINARY LOG STATUS");
  const committing = async (): Promise<string[]> => {
    const { owned } = itemAt(await query("SELECT @@global.gtid_owned AS owned"), 0);
    const [anonymous] = await query("SHOW GLOBAL STATUS LIKE 'Ongoing_anonymous_transaction_count'");
    // Each is listed as `NUMBER#THREAD`. Those without a GTID cannot be told apart.
    return [...(owned?.match(/\d+#\d+/g) ?? []), ...(Number(anonymous?.Value) > 0 ? ["anonymous"] : [])];
  };
  const awaited = new Set(await committing());
  const haveEnded = async (): Promise<boolean> => !(await committing()).some((one) => awaited.has(one));
  if (awaited.size === 0 || (await comesTrue(clock, SETTLE_MS, haveEnded))) return [status?.File, status?.Position];
  throw new AlluviumError("transient", "the database has logged commits that it does not show yet", {
    place: "database.url",
    hint: "Check its semi-synchronous replicas. A very busy server needs gtid_mode=ON for this.",
  });
}
