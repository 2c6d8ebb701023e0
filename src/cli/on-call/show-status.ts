import type { Config } from "../../config/load.js";
import { messageOf } from "../../model/errors.js";
import { bytesText, countText, durationText } from "../../monitoring/amounts.js";
import { withSource } from "../../operations/pipeline-tables.js";
import { type LaneStatus, type StoredStatus, statusOf } from "../../operations/status.js";
import type { TableChoice } from "./options.js";
import { Workbench } from "./workbench.js";

const DAEMON_TIMEOUT_MS = 2000;

interface DaemonView {
  readonly pipeline: string;
  readonly table: string;
  readonly state: string;
  readonly error?: string;
}

type Row = StoredStatus & DaemonView & { readonly sourceError?: string };

export function showStatus(path: string, options: TableChoice & { readonly json?: boolean }): Promise<void> {
  return Workbench.use(path, options, async (bench) => {
    const [tables, daemon] = await Promise.all([bench.tables(), askDaemon(bench.config)]);
    const rows: Row[] = [];
    for (const scope of bench.pipelines) {
      const pipeline = scope.settings.name;
      const source = await withSource(scope, (opened) => opened.extents()).then(
        (extents) => ({ extents, sourceError: undefined }),
        (error: unknown) => ({ extents: undefined, sourceError: messageOf(error) }),
      );
      const views = daemon.filter((view) => view.pipeline === pipeline);
      // A failure of the whole pipeline is shown under its path's template, and holds up every table.
      const whole = views.find(({ table, error }) => error && table === bench.nameOf(scope.settings.table.path));
      const own = tables.filter((table) => table.scope === scope);
      if (whole && own.length === 0) rows.push({ ...whole, offsets: [], sourceError: source.sourceError });
      for (const target of own) {
        const table = bench.nameOf(target.table.location);
        const view = whole ?? views.find((candidate) => candidate.table === table);
        const status = await statusOf(target, source.extents);
        const state = view?.state ?? (status.error ? "unreadable" : "no daemon");
        rows.push({
          pipeline,
          table,
          state,
          ...status,
          error: status.error ?? view?.error,
          sourceError: source.sourceError,
        });
      }
    }
    if (options.json) process.stdout.write(`${JSON.stringify({ tables: rows }, undefined, 2)}\n`);
    else bench.say(rows.map(described).join("\n\n") || "No table yet.");
  });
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

function described(row: Row): string {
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
    ["lag", row.lag === undefined ? undefined : `${countText(row.lag)} records`],
    ["newest change", ago(row.sourceTime)],
    ["dead letters", deadLetters && `${countText(deadLetters.waiting)} waiting, of ${countText(deadLetters.total)}`],
    [
      "files",
      files &&
        `${countText(files.files)}, ${bytesText(files.bytes)}; ${countText(files.maskedRows)} of ${countText(files.storedRows)} rows masked`,
    ],
    ...row.offsets.map((lane, index): [string, string] => [index === 0 ? "offsets" : "", laneText(lane)]),
  ];
  const lines = facts.flatMap(([label, text]) => (text === undefined ? [] : `  ${label.padEnd(14)}${text}`));
  return [`${row.table} (pipeline ${row.pipeline}): ${row.state}`, ...lines].join("\n");
}

export function laneText({ lane, applied, first, last }: LaneStatus): string {
  const held =
    first === undefined || last === undefined
      ? ""
      : `; the source holds ${last < first ? "nothing" : `${first} to ${last}`}`;
  return `${lane}=${applied ?? "none"}${held}`;
}
