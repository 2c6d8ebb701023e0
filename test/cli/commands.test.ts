import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { VERSION } from "../../src/model/version.js";
import { folderWith, ORDERS } from "../config/configs.js";
import { runCli, startCli } from "../support/cli.js";

function withSubcommands(command) {
  return [command, ...command.commands.flatMap(withSubcommands)];
}

test.each(withSubcommands(createProgram()).map((command) => [command.name(), command]))(
  "the help of %s has an example",
  (name, command) => {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help.split(/^Examples?:$/m)[1]).toMatch(new RegExp(`alluvium.* ${name === "alluvium" ? "run" : name}\\b`));
  },
);

test.each([
  [[], "Usage:"],
  [["rnu"], "Did you mean run?"],
  [["run"], "missing required argument"],
  [["run", "a.yaml", "--onec"], "--once"],
  [["offsets", "missing.yaml", "--skip", "delta=1000000200000018"], "missing.yaml: cannot read the config"],
  [["offsets", "missing.yaml", "--skip", "delta=9007199254740993"], "LANE=OFFSET"],
  [["run", "missing.yaml"], "missing.yaml: cannot read the config"],
])("wrong usage %j exits 2 with no stack trace", async (args, words) => {
  const { status, stdout, stderr } = await runCli(args);
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
  expect(stderr).toContain(words);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test("--version is done", async () => {
  expect(await runCli(["--version"])).toMatchObject({ status: 0, stdout: `${VERSION}\n` });
});

test("check lists every problem, passes a sound config, and writes nothing", async () => {
  const cwd = folderWith({
    "good.json": JSON.stringify({ pipelines: [{ ...ORDERS, apply: { mode: "append", keys: ["id"] } }] }),
    "bad.json": JSON.stringify({ pipelines: [{ ...ORDERS, format: "xml", batch: { maxWiat: "1s" } }] }),
  });
  const env = { ALLUVIUM_CACHE_PATH: "cache" };
  const bad = await runCli(["check", "bad.json"], { cwd, env });
  expect(bad.status).toBe(2);
  expect(bad.stderr).toMatch(
    /2 problems:\n {2}pipelines\[0\]\.batch\.maxWiat: .*maxWait\?.*\n {2}pipelines\[0\]\.format: /,
  );
  const good = await runCli(["check", "good.json"], { cwd, env });
  expect(good).toMatchObject({ status: 0, stderr: expect.stringContaining("apply.keys: has no effect") });
  expect(readdirSync(cwd).sort()).toEqual(["bad.json", "good.json"]);
});

test("a reader that leaves early is no failure", async () => {
  const cli = startCli(["--help"]);
  cli.child.stdout.destroy();
  expect(await cli.ended).toMatchObject({ status: 0, stderr: "" });
});
