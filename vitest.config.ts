import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { GROUPS } from "./test/support/groups.js";

/** The slowest files start first, so that none is left running alone at the end. */
const SLOWEST = [
  "spark/statements",
  "spark/",
  "kafka/instances",
  "kafka/",
  "ship/package",
  "ship/",
  "interop/",
  "simulation/",
  "apply/any-cuts",
];

function rankOf({ moduleId }: TestSpecification): number {
  const rank = SLOWEST.findIndex((part) => moduleId.includes(`/test/${part}`));
  return rank < 0 ? SLOWEST.length : rank;
}

class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return files.toSorted((left, right) => rankOf(left) - rankOf(right) || left.moduleId.localeCompare(right.moduleId));
  }
}

/** So that all files share one broker, one Kafka Connect and one of each database. Vitest runs such a group last. */
const ONE_WORKER = { maxWorkers: 1, sequence: { groupOrder: 1 } };

/** The limit only ends a hung test, even on a busy machine. Speed is the benchmark's business. */
function project(name: string, limitMs: number, files: { include: string[]; exclude?: string[] }) {
  const globalSetup = name in GROUPS ? ["test/support/require-tools.ts"] : [];
  // A worker keeps its modules, its broker and its Spark from one file to the next.
  return {
    test: {
      name,
      ...files,
      testTimeout: limitMs,
      hookTimeout: limitMs,
      globalSetup,
      isolate: false,
      ...(name === "databases" && ONE_WORKER),
    },
  };
}

const groups = Object.keys(GROUPS);

export default defineConfig({
  test: {
    projects: [
      project("core", 120_000, { include: ["test/**/*.test.ts"], exclude: groups.map((name) => `test/${name}/**`) }),
      ...groups.map((name) => project(name, 900_000, { include: [`test/${name}/**/*.test.ts`] })),
    ],
    globalSetup: ["test/support/scratch.ts"],
    maxWorkers: 3,
    sequence: { sequencer: SlowestFirst },
  },
});
