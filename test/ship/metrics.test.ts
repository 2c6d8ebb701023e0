import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { batchEvent, EVERY_KIND, textAfter } from "../monitoring/events.js";
import { prometheusProgram } from "../support/prometheus.js";

test("promtool finds no fault, even where a record gave a table an odd name", async () => {
  const input = await textAfter([...EVERY_KIND, batchEvent({}, { pipeline: "shop", table: 'a"} 1\nb\\' })]);
  expect(input).toContain(String.raw`table="a\"} 1\nb\\"`);
  expect(execFileSync(await prometheusProgram("promtool"), ["check", "metrics"], { input, encoding: "utf8" })).toBe("");
});
