import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { MODE_NAMES } from "../../src/model/settings.js";

const NAME = `["'\`](?:${MODE_NAMES.join("|")})["'\`]`;
const MODE = String.raw`[\w.?]*mode(?:Name)?\b`;
const TESTS_OF_A_NAME = new RegExp(
  [
    String.raw`${MODE}\s*[!=]==?\s*${NAME}`,
    String.raw`${NAME}\s*[!=]==?\s*${MODE}`,
    String.raw`${NAME},?\s*\]\)?\.(?:includes|has)\(${MODE}`,
    String.raw`switch \(${MODE}\) \{\s*case ${NAME}`,
    String.raw`[!=]==?\s*MODES\b(?!\[[\w.]+\]\.)`,
  ].join("|"),
  "gi",
);

test("no code tests the name of a mode: it asks the mode", () => {
  const found = globSync("src/**/*.ts").flatMap((file) =>
    (readFileSync(file, "utf8").match(TESTS_OF_A_NAME) ?? []).map((code) => `${file}: ${code}`),
  );
  expect(found).toEqual([]);
});

test.each([
  'settings.apply.mode === "history"',
  '"sql" !== mode',
  '["upsert", "history"].includes(apply.mode)',
  'switch (apply.mode) {\n  case "append":',
  "mode === MODES.upsert",
])("%s counts as such a test", (code) => {
  expect(code.match(TESTS_OF_A_NAME)).toHaveLength(1);
});

test("the table of modes loads no library, and so neither the engine nor the parser", () => {
  const loaded = new Set(["src/apply/modes/modes.ts"]);
  for (const file of loaded) {
    if (!file.startsWith("src/")) continue;
    for (const [, from] of readFileSync(file, "utf8").matchAll(/^(?:import|export) (?!type )[^;]*?from "([^"]+)";/gm)) {
      loaded.add(from.startsWith(".") ? join(dirname(file), from).replace(/\.js$/, ".ts") : from);
    }
  }
  expect([...loaded].filter((file) => file.endsWith("/mode.ts"))).toHaveLength(MODE_NAMES.length + 1);
  expect([...loaded].filter((file) => !/^src\/(apply|write|delta|model)\//.test(file))).toEqual([]);
});
