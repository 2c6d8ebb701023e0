import type { Command } from "commander";
import type { Config } from "../config/load.js";
import { messageOf } from "../model/errors.js";
import { bytesText, countText, durationText } from "../monitoring/amounts.js";
import type { LaneStatus, StoredStatus } from "../operations/status.js";
import { onWorkbench, tableCommand } from "./table-command.js";
import type { Workbench, WorkbenchOptions } from "./workbench.js";

const DAEMON_TIMEOUT_MS = 2000;
const LABEL_WIDTH = 14;

interface DaemonView {
  readonly pipeline: string;
  readonly table: string;
  readonly state: string;
  readonly error?: string;
}

type Row = StoredStatus & DaemonView & { readonly sourceError?: string };

export function register(program: Command): void {
  tableCommand(program, "status")
    .description("Show each table's state, batch id, offsets, lag, freshness, dead letters and files.")
    .option("--json", "print one JSON document")
    .addHelpText("after", "\nExample:\n  alluvium status pipelines.yaml --table orders")
    .action(onWorkbench(showStatus));
}

async function showStatus(bench: Workbench, options: WorkbenchOptions & { readonly json?: boolean }): Promise<void> {
  const { statusOf } = await import("../operations/status.js");
  const [tables, daemon] = await Promise.all([bench.tables(), askDaemon(bench.config)]);
  const rows: Row[] = [];
  for (const scope of bench.pipelines) {
    const pipeline = scope.settings.name;
    const { extents, sourceError } = await bench
      .withSource(scope, (opened) => opened.extents())
      .then(
        (extents) => ({ extents, sourceError: undefined }),
        (error: unknown) => ({ extents: undefined, sourceError: messageOf(error) }),
      );
    const views = daemon.filter((view) => view.pipeline === pipeline);
    // A failure of the whole pipeline is shown under its path's template, and holds up every table.
    const whole = views.find(({ table, error }) => error && table === bench.nameOf(scope.settings.table.path));
    const own = tables.filter((table) => table.scope === scope);
    if (whole && own.length === 0) rows.push({ ...whole, offsets: [], sourceError });
    for (const target of own) {
      const table = bench.nameOf(target.table.location);
      const view = views.find((candidate) => candidate.table === table) ?? whole;
      const status = await statusOf(target, extents);
      const state = view?.state ?? (status.error ? "unreadable" : "no daemon");
      rows.push({ pipeline, table, state, ...status, error: status.error ?? view?.error, sourceError });
    }
  }
  if (options.json) bench.say(JSON.stringify({ tables: rows }, undefined, 2));
  else bench.say((await Promise.all(rows.map(describeTable))).join("\n\n") || "No table yet.");
}

/** Only a running daemon knows whether a table is stopped, and why. */
async function askDaemon({ http: { host, port } }: Config): Promise<readonly DaemonView[]> {
  const reachable = host === "0.0.0.0" || host === "::" ? "localhost" : host;
  const url = `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}/status.json`;
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(DAEMON_TIMEOUT_MS) });
    return ((await response.json()) as { tables?: DaemonView[] }).tables ?? [];
  } catch {
    return [];
  }
}

async function describeTable(row: Row): Promise<string> {
  const { padCells } = await import("./columns.js");
  const ago = (time: string | undefined): string | undefined =>
    time && `${durationText(Date.now() - Date.parse(time))} ago`;
  const { files, deadLetters } = row;
  const facts: [string, string | undefined][] = [
    ["error", row.error],
    ["source", row.sourceError],
    [
      "last batch",
      row.batchId === undefined ? "none" : `${row.batchId}, ${ago(row.lastBatchAt)}; version ${row.version}`,
    ],
    ["lag", describeLag(row)],
    ["newest change", ago(row.sourceTime)],
    ["dead letters", deadLetters && `${countText(deadLetters.waiting)} waiting, of ${countText(deadLetters.total)}`],
    [
      "files",
      files &&
        `${countText(files.files)}, ${bytesText(files.bytes)}; ${countText(files.maskedRows)} of ${countText(files.storedRows)} rows masked`,
    ],
    ...row.offsets.map((lane, index): [string, string] => [index === 0 ? "offsets" : "", describeLane(lane)]),
  ];
  const lines = facts.flatMap(([label, text]) =>
    text === undefined ? [] : `  ${padCells([label, text], [LABEL_WIDTH]).join("")}`,
  );
  return [`${row.table} (pipeline ${row.pipeline}): ${row.state}`, ...lines].join("\n");
}

function describeLag({ lag, sharesLanes }: Row): string | undefined {
  if (lag === undefined) return undefined;
  const records = `${countText(lag)} records`;
  return sharesLanes && lag > 0 ? `up to ${records}, counting those of other tables in the same lanes` : records;
}

export function describeLane({ lane, applied, first, last }: LaneStatus): string {
  const held =
    first === undefined || last === undefined
      ? ""
      : `; the source holds ${last < first ? "nothing" : `${first} to ${last}`}`;
  return `${lane}=${applied ?? "none"}${held}`;
}
