import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { globSync } from "tinyglobby";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";

describe("the JSON Schema", () => {
  const accepts = new Ajv({ allowUnionTypes: true }).compile(JSON.parse(readFileSync("config/schema.json", "utf8")));

  test.each([...globSync(["{config,docker}/**/alluvium.yaml"]), "docker/kubernetes/config.yaml"])(
    "accepts %s",
    (path) => {
      expect(accepts(parse(readFileSync(path, "utf8"))), JSON.stringify(accepts.errors)).toBe(true);
    },
  );

  test.each([
    { formt: "json" },
    { format: "xml" },
    { batch: { maxRecords: "many" } },
    { overrides: { a: { batch: {} } } },
  ])("refuses %j", (pipeline) => {
    expect(accepts({ pipelines: [pipeline] })).toBe(false);
  });
});
