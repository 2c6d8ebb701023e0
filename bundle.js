// Bundles the command over its compiled entry point, which halves its start-up: Node is slow to load many small modules.
// Usage: node bundle.js [FOLDER]

import { readFileSync } from "node:fs";
import { build } from "esbuild";

/** These have many files, or every run loads them. The other dependencies are loaded as they are installed. */
const INLINED = ["rxjs", "apache-arrow", "@duckdb/node-api", "yaml", "p-limit", "lru-cache"];

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

await build({
  entryPoints: ["src/cli/main.ts", "src/cli/worker.ts"],
  outdir: `${process.argv[2] ?? "dist"}/cli`,
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  // The inlined CommonJS modules need one.
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
});
