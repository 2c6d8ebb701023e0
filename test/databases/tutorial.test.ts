import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cliCommand, ROOT, startCli } from "../support/cli.js";
import { sharedConnect } from "../support/connect.js";
import { SHOP } from "../support/database.js";
import { testDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { sharedKafka } from "../support/kafka.js";
import { postgresBin } from "../support/postgres.js";

const TUTORIAL = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");
const blocksOf = (language) =>
  [...TUTORIAL.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, text]) => text);

test("the tutorial's commands run as they are written, and print what it shows", async () => {
  const [database, kafka, connect] = await Promise.all([testDatabase("postgres"), sharedKafka(), sharedConnect()]);
  onTestFinished(() => fetch(`${connect.url}/connectors/${database.name}`, { method: "DELETE" }));
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "alluvium"), `#!/bin/sh\nexec ${cliCommand().join(" ")} "$@"\n`, { mode: 0o755 });
  // These stand in for its first block.
  const env = {
    PGHOST: "127.0.0.1",
    PGPORT: `${database.port}`,
    PGDATABASE: database.name,
    PGUSER: SHOP,
    PGPASSWORD: SHOP,
    BROKERS: kafka.brokers.join(),
    CONNECT: connect.url,
    ALLUVIUM_HTTP_PORT: "0",
    PATH: [cwd, await postgresBin(), process.env.PATH].join(delimiter),
  };
  const script = [`trap 'kill $! 2> /dev/null || true' EXIT`, ...blocksOf("sh").slice(1)].join("\n");
  const { status, stdout, stderr } = await startCli([script], { command: ["sh", "-ec"], cwd, env }).ended;
  expect(status, stdout + stderr).toBe(0);
  const shown = blocksOf("text").flatMap((text) => text.trimEnd().split("\n"));
  expect(stdout.split("\n"), stdout).toEqual(expect.arrayContaining(shown));
});
