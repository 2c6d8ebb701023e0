import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");

const KEEP_BUILDS_MS = 3_600_000;

let built: string | undefined;

/** A build is named after its source, so it is never stale and is never written to while another test runs it. */
function build() {
  const hash = createHash("sha256");
  const inputs = globSync(["src/**", "bundle.js", "package.json", "package-lock.json"], { cwd: ROOT }).sort();
  for (const file of inputs) hash.update(file).update(readFileSync(join(ROOT, file)));
  const folder = join(ROOT, ".build", `test-${hash.digest("hex").slice(0, 12)}`);
  if (existsSync(folder)) return folder;

  for (const old of globSync(".build/test-*", {
    cwd: ROOT,
    onlyDirectories: true,
    expandDirectories: false,
    absolute: true,
  })) {
    const modifiedMs = statSync(old, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (Date.now() - modifiedMs > KEEP_BUILDS_MS) rmSync(old, { recursive: true, force: true });
  }
  const staging = `${folder}-${process.pid}`;
  const { stderr } = spawnSync(process.execPath, ["bundle.js", staging], { cwd: ROOT });
  if (!existsSync(join(staging, "cli/main.js"))) throw new Error(`the build failed:\n${stderr}`);
  try {
    renameSync(staging, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
    rmSync(staging, { recursive: true });
  }
  return folder;
}

/** The program and its first arguments. `ALLUVIUM` names another. */
export function cliCommand() {
  if (process.env.ALLUVIUM) return process.env.ALLUVIUM.split(" ");
  built ??= build();
  return [process.execPath, join(built, "cli/main.js")];
}

interface Options {
  readonly cwd?: string;
  /** Added to this process's own. */
  readonly env?: Record<string, string>;
  readonly command?: readonly string[];
}

/** Starts the CLI, and kills it at the end of the test if it is still running. */
export function startCli(args: readonly string[], { cwd, env, command = cliCommand() }: Options = {}) {
  const [program, ...first] = command;
  const child = spawn(program, [...first, ...args], { cwd, env: { ...process.env, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const ended = once(child, "close").then(([status, signal]) => ({ status, signal, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await ended;
  });

  /** Resolves to the first truthy result of `probe`. Fails, with the log, if the process ends first. */
  async function until(probe) {
    for (;;) {
      const hasEnded = child.exitCode !== null || child.signalCode !== null;
      if (hasEnded) await ended;
      const found = await probe();
      if (found) return found;
      if (hasEnded) throw new Error(`alluvium ended while waiting for ${probe}\n${output.stderr}`);
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  }

  return {
    child,
    output,
    ended,
    until,
    /** The progress lines so far. */
    batches: () => progressIn(output.stdout),
    /** Where the monitoring server listens, once it does. */
    url: async () => (await until(() => /"url":"([^"]+)","msg":"serving/.exec(output.stderr)))[1],
  };
}

export function runCli(args: readonly string[], options: Options = {}) {
  return startCli(args, options).ended;
}

export function progressIn(stdout: string) {
  return stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
