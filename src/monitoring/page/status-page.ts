import type { Verification } from "../../model/progress.js";
import { VERSION } from "../../model/version.js";
import { bytesText, countText, durationText } from "../amounts.js";
import { isTemplate, type TableStatus } from "../status-board.js";
import { SCRIPT, STYLE } from "./assets.js";
import { batchCharts } from "./charts.js";
import { Html, html } from "./html.js";

/** Charts are most of the page's weight, and a routed pipeline may have hundreds of tables. */
const MAX_CHARTED_TABLES = 40;
const MAX_ERROR_LENGTH = 4000;

export function statusPage(tables: readonly TableStatus[], nowMs: number): string {
  const counted = tables.filter((each) => !isTemplate(each));
  const running = counted.filter(({ state }) => state === "running").length;
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Alluvium</title>
  <link rel="icon" href="data:,">
  <style>${new Html(STYLE)}</style>
</head>
<body>
  <p id="offline" role="alert" hidden>Alluvium is not answering. This is the last that it said.</p>
  <main>
    <header>
      <h1>Alluvium</h1>
      <span>${running} of ${counted.length} running</span>
      <span class="quiet">version ${VERSION}, up ${durationText(process.uptime() * 1000)}, using ${bytesText(process.memoryUsage.rss())}</span>
      <nav><a href="metrics">metrics</a> · <a href="readyz">readiness</a></nav>
    </header>
    ${tables.map((table, index) => tableSection(table, index < MAX_CHARTED_TABLES, nowMs))}
  </main>
  <script>${new Html(SCRIPT)}</script>
</body>
</html>`.markup;
}

function tableSection(status: TableStatus, charted: boolean, nowMs: number): Html {
  const { pipeline, table, state, lastError, batches } = status;
  const last = batches.at(-1);
  return html`<section>
    <div class="heading">
      <h2>${table}</h2>
      <span class="state ${state}">${state}</span>
      <span class="quiet">pipeline ${pipeline}${last && `, batch ${last.batchId}, version ${last.version}`}</span>
    </div>
    ${
      lastError &&
      html`<div class="error ${state}">
        <span class="quiet">Last error, ${durationText(nowMs - lastError.epochMs)} ago</span>
        <pre>${shortened(lastError.message)}</pre>
      </div>`
    }
    ${status.verification && verificationLine(status.verification, nowMs)}
    <dl>${figuresOf(status, nowMs).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value ?? "–"}</dd></div>`)}</dl>
    ${charted && last ? html`<div class="charts">${batchCharts(batches)}</div>` : undefined}
  </section>`;
}

function verificationLine({ atMs, differing, equalAtMs }: Verification, nowMs: number): Html {
  const proved = equalAtMs === undefined ? "Never proved equal" : `Proved equal ${durationText(nowMs - equalAtMs)} ago`;
  if (differing === 0) return html`<p class="quiet">${proved}.</p>`;
  const rows = `${countText(differing)} ${differing === 1 ? "row" : "rows"}`;
  return html`<p class="error stopped">${rows} differed from the database ${durationText(nowMs - atMs)} ago. ${proved}.</p>`;
}

/** The end stays, since that is where an error says what to do. */
function shortened(message: string): string {
  const half = MAX_ERROR_LENGTH / 2;
  return message.length > MAX_ERROR_LENGTH ? `${message.slice(0, half)} … ${message.slice(-half)}` : message;
}

function figuresOf(status: TableStatus, nowMs: number): readonly (readonly [string, string | undefined])[] {
  const { lagRecords, sourceTimeMs, lastCommitMs, health, records, rows } = status;
  const last = status.batches.at(-1);
  return [
    ["Lag, records", lagRecords === undefined ? undefined : countText(lagRecords)],
    ["Newest change", sourceTimeMs === undefined ? undefined : `${durationText(nowMs - sourceTimeMs)} ago`],
    ["Last commit", lastCommitMs === undefined ? undefined : `${durationText(nowMs - lastCommitMs)} ago`],
    ["Records applied", countText(records)],
    ["Processing rate", last && `${countText(last.processedRowsPerSecond)}/s`],
    ["Stale / rejected", `${countText(rows.stale)} / ${countText(rows.rejected)}`],
    ["Live rows", health && countText(health.storedRows - health.maskedRows)],
    ["Files", health && `${countText(health.files)} (${bytesText(health.bytes)})`],
  ];
}
