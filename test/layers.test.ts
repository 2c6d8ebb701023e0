import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";

/** A layer may import from those after it. */
const LAYERS = [
  ...["cli", "index.ts", "config", "library", "monitoring", "operations", "pipeline", "database", "sources", "formats"],
  ...["apply", "statements", "write", "table", "catalogs", "sql", "engine", "columns", "delta", "storage", "model"],
];

const SOLE_USERS = {
  commander: "cli",
  convict: "config",
  "prom-client": "monitoring",
  pg: "database",
  mysql2: "database",
  kafkajs: "sources",
  chevrotain: "sql",
  "@duckdb/": "engine",
  "@aws-sdk/client-glue": "catalogs",
  "@aws-sdk/client-s3": "storage",
  "@aws-sdk/lib-storage": "storage",
  "@azure/": "storage",
  "@googleapis/": "storage",
};

/** Static, dynamic and type-only imports, re-exports, and calls of require. */
const SPECIFIER = /(?:\bfrom |^import |\bimport\(\s*|\brequire(?:\.resolve)?\(|\bcreateRequire\([^)]*\)\()"([^"]+)"/gm;

function importsIn(file, text) {
  const code = text.replace(/^\s*(\/\/|\/?\*).*$/gm, "");
  return [...code.matchAll(SPECIFIER)].map(([, specifier]) => ({ file, specifier }));
}

function layerOf(path) {
  return path.split("/")[1].replace(/\.js$/, ".ts");
}

function pathOf({ file, specifier }) {
  return specifier.startsWith(".") ? join(dirname(file), specifier).replace(/\.js$/, ".ts") : undefined;
}

function pointsUp(each) {
  const path = pathOf(each);
  return path !== undefined && LAYERS.indexOf(layerOf(path)) < LAYERS.indexOf(layerOf(each.file));
}

function trespasses({ file, specifier }) {
  return Object.entries(SOLE_USERS).some(
    ([library, layer]) => specifier.startsWith(library) && layerOf(file) !== layer,
  );
}

const files = globSync("src/**/*.ts");
const imports = files.flatMap((file) => importsIn(file, readFileSync(file, "utf8")));

test("every file is in a known layer, and every layer has files", () => {
  expect(new Set(files.map(layerOf))).toEqual(new Set(LAYERS));
});

test("imports point down", () => {
  expect(imports.filter(pointsUp)).toEqual([]);
});

test("each confined library is imported by its own layer alone", () => {
  expect(imports.filter(trespasses)).toEqual([]);
});

test("the package depends on exactly the libraries that it imports", () => {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const libraries = imports.flatMap(({ specifier }) => /^(?!node:)(?:@[\w-]+\/)?[\w-]+(?=\/|$)/.exec(specifier) ?? []);
  expect([...new Set(libraries)].sort()).toEqual(Object.keys(dependencies).sort());
});

test("each form of import is seen", () => {
  const text = `import type {\n  A,\n} from "../cli/a.js";
export { b } from "../index.js";
const { c } = await import("kafkajs");
const d = createRequire(import.meta.url)("@aws-sdk/client-s3");
import { e } from "../model/e.js";`;
  const found = importsIn("src/delta/log.ts", text);
  expect([found.length, found.filter(pointsUp).length, found.filter(trespasses).length]).toEqual([5, 2, 2]);
});

test("an exported type's name means one thing", () => {
  const declared = /(?<=^export (?:interface|type|class) )\w+/gm;
  const names = globSync("src/**/*.ts").flatMap((file) => readFileSync(file, "utf8").match(declared) ?? []);
  expect(names.length).toBeGreaterThan(100);
  expect(names.filter((name, at) => names.indexOf(name) !== at)).toEqual([]);
});
