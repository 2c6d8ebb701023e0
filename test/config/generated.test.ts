import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { configJsonSchema } from "./json-schema.js";
import { settingsReference } from "./reference.js";

const STALE = "run `npm run generate`";

test("the JSON Schema is current", async () => {
  await expect(`${JSON.stringify(configJsonSchema(), null, 2)}\n`, STALE).toMatchFileSnapshot(
    "../../config/schema.json",
  );
});

test("the settings reference is current", async () => {
  const [written] = /^.*?-->\n/s.exec(readFileSync("docs/settings.md", "utf8"));
  await expect(`${written}\n${settingsReference()}\n`, STALE).toMatchFileSnapshot("../../docs/settings.md");
});
