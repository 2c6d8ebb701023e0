import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { openPage } from "../support/browser.js";
import { cliCommand, startCli } from "../support/cli.js";

test("the demo keeps two tables moving on the status page, and leaves nothing behind", async () => {
  const env = { ALLUVIUM: cliCommand().join(" "), ALLUVIUM_HTTP_PORT: "0" };
  const demo = startCli([], { command: [process.execPath, "--import", "tsx", "config/demo/demo.ts"], env });
  // A kill would leave its daemon running.
  onTestFinished(async () => void (demo.child.kill("SIGINT") && (await demo.ended)));
  const batchesOf = (table) => demo.batches().filter((batch) => batch.table === table);
  await demo.until(() => batchesOf("lake/orders").length > 1 && batchesOf("lake/customers").length > 1);

  const { page, complaints } = await openPage(await demo.url());
  const charted = page.locator("section", { has: page.locator("rect.inserted") });
  expect(await charted.locator("h2, .state").allInnerTexts()).toEqual([
    "lake/customers",
    "running",
    "lake/orders",
    "running",
  ]);
  expect(complaints).toEqual([]);

  const [, lake] = /--warehouse (\S+)/.exec(demo.output.stderr);
  expect(existsSync(lake)).toBe(true);
  demo.child.kill("SIGINT");
  expect((await demo.ended).status).toBe(0);
  expect(existsSync(lake)).toBe(false);
});
