import { expect, test } from "vitest";
import { SCENARIOS } from "../kafka/alerts/scenarios.js";
import { shippedAlerts } from "../kafka/alerts/stage.js";

test("each alert has a scenario in test/kafka/alerts/scenarios.ts", () => {
  expect(Object.keys(SCENARIOS).sort()).toEqual(shippedAlerts().sort());
});
