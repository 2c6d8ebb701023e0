import { shown } from "../record-fault.js";
import type { Tape, Token } from "../tape/tape.js";
import { Kind } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { countedTime, MICROS_A_MILLISECOND } from "./envelope-parts.js";
import type { ChangeEvent, Repetition } from "./format-adapter.js";
import { cannotOrder, type LogPosition } from "./position.js";

const source = new Members([
  ...(["connector", "ts_ms", "snapshot", "lsn", "file", "pos", "row", "gtid"] as const),
  ...(["commit_lsn", "change_lsn", "event_serial_no", "commit_scn", "scn", "txSeq", "ord"] as const),
]);
const at = source.index;

const SNAPSHOT = new Vocabulary({
  true: true,
  first: true,
  last: true,
  first_in_data_collection: true,
  last_in_data_collection: true,
  incremental: true,
});

/** How the SQL Server connector prints an LSN that it does not have. */
const NO_LSN = Buffer.from("NULL");

type PositionReader = (tape: Tape, position: LogPosition, ordered: boolean) => void;

const postgres: PositionReader = (tape, position, ordered) => {
  if (tape.isNull(source.get(at.lsn))) return;
  position.addNumber(tape, source.get(at.lsn));
  position.finish(ordered, "source.lsn");
};

const mysql: PositionReader = (tape, position, ordered) => {
  const file = source.get(at.file);
  const { bytes, start, end } = tape.content(file);
  // An incremental snapshot that starts before any event has streamed has an empty file name.
  if (tape.isNull(file) || start === end || tape.isNull(source.get(at.pos))) return;
  position.addFileNumber(bytes, start, end);
  position.addNumber(tape, source.get(at.pos));
  position.addNumber(tape, source.get(at.row));
  position.addGtid(tape, source.get(at.gtid));
  position.finish(ordered, "source.file, pos and row");
};

const sqlServer: PositionReader = (tape, position, ordered) => {
  const has = (token: Token): boolean => !tape.isNull(token) && !tape.isString(token, NO_LSN);
  if (!has(source.get(at.commit_lsn))) return;
  position.addLsn(tape, source.get(at.commit_lsn));
  if (has(source.get(at.change_lsn))) {
    position.addLsn(tape, source.get(at.change_lsn));
    position.addNumber(tape, source.get(at.event_serial_no));
  }
  position.finish(ordered, "source.commit_lsn, change_lsn and event_serial_no");
};

const oracle: PositionReader = (tape, position, ordered) => {
  const scn = source.get(at.scn);
  const commit = tape.isNull(source.get(at.commit_scn)) ? scn : source.get(at.commit_scn);
  if (tape.isNull(commit)) return;
  position.addNumber(tape, commit);
  position.addNumber(tape, scn);
  position.addNumber(tape, source.get(at.txSeq));
  position.finish(ordered, "source.commit_scn, scn and txSeq");
};

/** The cluster's time: a second, and a count within it. A snapshot's rows have the count -1, and the connector's own time. */
const mongodb: PositionReader = (tape, position, ordered) => {
  const count = source.get(at.ord);
  if (tape.isNull(count) || tape.text(count) === "-1" || marksSnapshot(tape, source.get(at.snapshot))) return;
  position.addNumber(tape, source.get(at.ts_ms));
  position.addNumber(tape, count);
  position.finish(ordered, "source.ts_ms and ord");
};

const CONNECTORS = new Vocabulary({
  postgresql: postgres,
  mysql,
  mariadb: mysql,
  sqlserver: sqlServer,
  oracle,
  mongodb,
});
const TRIED: readonly (PositionReader | undefined)[] = [postgres, mysql, mongodb];

/** Reads an envelope's `source`: when the change happened, and where in the log. */
export function readSource(tape: Tape, object: Token, event: ChangeEvent, ordered: boolean): void {
  source.read(tape, object);
  event.sourceMicros = countedTime(tape, source.get(at.ts_ms), MICROS_A_MILLISECOND);
  event.isMarkedSnapshot = marksSnapshot(tape, source.get(at.snapshot));

  const connector = source.get(at.connector);
  const readPosition = tape.isNull(connector) ? readerByMembers(tape) : CONNECTORS.find(tape, connector);
  event.mayHaveUnloggedColumns = readPosition === postgres && !tape.isNull(connector);
  event.isDocument = readPosition === mongodb;
  if (!TRIED.includes(readPosition)) event.untriedConnector = tape.optionalText(connector);
  if (readPosition) readPosition(tape, event.position, ordered);
  else if (ordered) throw cannotOrder(`the connector ${shown(tape.optionalText(connector) ?? "")}`);
}

/** Nothing where the connector is unknown, or has to be guessed from the values. */
export function sourceRepetition(tape: Tape, object: Token): Repetition | undefined {
  source.read(tape, object);
  const time = source.get(at.ts_ms);
  const readPosition = CONNECTORS.find(tape, source.get(at.connector));
  if (!readPosition) return undefined;
  return {
    deciding: [source.get(at.connector), source.get(at.snapshot)],
    readPlace(event, ordered) {
      source.read(tape, object);
      event.sourceMicros = countedTime(tape, time, MICROS_A_MILLISECOND);
      readPosition(tape, event.position, ordered);
    },
  };
}

export function untriedWarning(connector: string): string {
  return (
    `Alluvium has not been tried with the connector ${shown(connector)}, whose records may mean something else ` +
    "than they seem to. Compare the table with the database before you rely on it."
  );
}

export function marksSnapshot(tape: Tape, token: Token): boolean {
  return tape.kind(token) === Kind.true || SNAPSHOT.find(tape, token) === true;
}

/** Early releases do not name the connector. */
function readerByMembers(tape: Tape): PositionReader {
  if (!tape.isNull(source.get(at.file))) return mysql;
  if (!tape.isNull(source.get(at.commit_lsn))) return sqlServer;
  return tape.isNull(source.get(at.scn)) ? postgres : oracle;
}
