import type { TestProject } from "vitest/node";
import { GROUPS } from "./groups.js";

/** Ends a run before its first test if a group lacks a tool. */
export function setup({ name: group }: TestProject) {
  const missing = GROUPS[group].filter(({ find }) => !find()).map(({ name }) => `  - ${name}`);
  if (missing.length === 0) return;
  // Vitest would bury a thrown error under "No test files found".
  console.error(`The ${group} tests need these on the PATH:\n${missing.join("\n")}`);
  process.exit(1);
}
