import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { dashboardOf } from "../../dashboards/source/board.js";
import { MERGE_BATCHES } from "../../dashboards/source/merge-batches.js";
import { OVERVIEW } from "../../dashboards/source/overview.js";

describe.each([
  ["overview", OVERVIEW],
  ["merge-batches", MERGE_BATCHES],
])("the %s dashboard", (name, board) => {
  const dashboard = dashboardOf(board);
  const panels = dashboard.panels.filter((panel) => panel.type !== "row");

  test("is current", async () => {
    const json = `${JSON.stringify(dashboard, null, 2)}\n`;
    await expect(json, "run `npm run generate`").toMatchFileSnapshot(`../../dashboards/${name}.json`);
  });

  test("has the data source, pipeline and table as variables, and every panel follows them", () => {
    expect(dashboard.templating.list.map((variable) => variable.name)).toEqual(["datasource", "pipeline", "table"]);
    for (const panel of panels) {
      expect(panel.datasource.uid).toMatch(/^\$\{datasource\}$/);
      for (const { expr } of panel.targets) expect(expr).toMatch(/"\$pipeline".*"\$table"/);
    }
  });

  test("gives each panel a unit, a description, and ids of its own", () => {
    expect(new Set(dashboard.panels.map((panel) => panel.id)).size).toBe(dashboard.panels.length);
    for (const panel of panels) {
      expect(panel.fieldConfig.defaults.unit).toBeTruthy();
      expect(panel.description).toMatch(/\.$/);
      expect(new Set(panel.targets.map((target) => target.refId)).size).toBe(panel.targets.length);
    }
  });

  test("lays its panels on the grid with no overlap", () => {
    const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }) => {
      expect(Number.isInteger(w) && x + w <= 24).toBe(true);
      return Array.from({ length: w * h }, (_, cell) => `${x + (cell % w)},${y + Math.floor(cell / w)}`);
    });
    expect(new Set(cells).size).toBe(cells.length);
  });
});

test("the source of the dashboards and the demo type-checks", () => {
  expect(execFileSync("node_modules/.bin/tsc", ["-p", "dashboards/source"], { encoding: "utf8" })).toBe("");
});
