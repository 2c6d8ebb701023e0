import { expect, test } from "vitest";
import { batchEvent, ORDERS, stateEvent } from "../monitoring/events.js";
import { serving } from "../monitoring/serving.js";
import { openPage } from "../support/browser.js";

const MARKUP = `<b id="from-a-record">&amp; "quoted"</b></pre>`;

test("in Chromium, the page shows each table, keeps itself fresh, and loads nothing from elsewhere", async () => {
  const { board, server } = await serving();
  board.record(stateEvent("running"));
  board.record({ ...ORDERS, kind: "lag", records: 12_345 });
  board.record(batchEvent());
  board.record(stateEvent("stopped", `line 3: cannot read ${MARKUP}`, { pipeline: "shop", table: MARKUP }));
  const { page, requests, complaints } = await openPage(server.url);

  const [stopped, orders] = [page.locator("section").first(), page.locator("section").last()];
  expect(await stopped.locator("h2, .state, pre").allInnerTexts()).toEqual([
    MARKUP,
    "stopped",
    `line 3: cannot read ${MARKUP}`,
  ]);
  expect(await page.locator("#from-a-record").count()).toBe(0);
  expect(await orders.innerText()).toMatch(/lake\/orders\s+running.*Lag, records\s+12,345/s);

  const heightOf = (result) => page.$eval(`rect.${result}`, (bar) => bar.getBoundingClientRect().height);
  expect((await heightOf("inserted")) / (await heightOf("updated"))).toBeCloseTo(2, 1);

  board.record(batchEvent({ batchId: 1 }));
  await page.getByText("pipeline shop, batch 1").waitFor();
  expect(await orders.locator("svg g").count()).toBe(4);
  expect(new Set(requests)).toEqual(new Set([`${server.url}/`]));
  expect(complaints).toEqual([]);

  expect(await page.getByText("is not answering").isVisible()).toBe(false);
  server.close();
  await page.getByText("is not answering").waitFor();
});
