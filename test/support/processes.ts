import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const KEPT_OUTPUT = 200_000;

/** Below the ports that the system gives to outgoing connections and to `listen(0)`, which could take one at any time. */
const PORTS = { from: 20_000, to: 30_000 };

/** A TCP port on loopback that is this process's from now on. Holding the UDP port of that number keeps other tests off it. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(PORTS.from, PORTS.to);
    const [claim, trial] = [createSocket("udp4").bind(port, "127.0.0.1").unref(), createServer()];
    try {
      await once(claim, "listening");
      await once(trial.listen(port, "127.0.0.1"), "listening");
      await once(trial.close(), "close");
      return port;
    } catch (error) {
      claim.close();
      if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    }
  }
}

/** Polls until the probe gives something truthy. One that throws has not yet. The limit only ends a hung test. */
export async function waitFor<T>(
  what: string,
  probe: () => T | Promise<T>,
  limitMs = 180_000,
): Promise<NonNullable<T>> {
  const deadline = Date.now() + limitMs;
  for (;;) {
    let cause: unknown;
    try {
      const found = await probe();
      if (found) return found;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`, { cause });
    await sleep(50);
  }
}

export interface Running {
  readonly child: ChildProcess;
  /** The end of what it has printed, on both streams. */
  output(): string;
  /** Its exit status; null if a signal ended it or it never started. */
  readonly ended: Promise<number | null>;
  /** As `waitFor`, but fails at once, with the output, if the process ends. */
  until(what: string, probe: () => unknown): Promise<void>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const children = new Set<ChildProcess>();

process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
});

/** Starts a process, which is killed when this one exits unless it was stopped before. */
export function startProcess(command: string, args: readonly string[], options: SpawnOptions = {}): Running {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  children.add(child);
  let output = "";
  const keep = (text: unknown): void => {
    output = (output + String(text)).slice(-KEPT_OUTPUT);
  };
  child.stdout?.on("data", keep);
  child.stderr?.on("data", keep);
  child.on("error", keep);
  const ended = new Promise<number | null>((resolve) => {
    child.on("close", (status) => {
      children.delete(child);
      resolve(child.pid === undefined ? null : status);
    });
  });
  return {
    child,
    output: () => output,
    ended,
    async until(what, probe) {
      await waitFor(what, () => !children.has(child) || probe()).catch((cause) => {
        throw new Error(`gave up waiting for ${what}:\n${output}`, { cause });
      });
      if (!children.has(child)) throw new Error(`${command} ended before ${what}:\n${output}`);
    },
    async stop(signal = "SIGKILL") {
      child.kill(signal);
      await ended;
    },
  };
}

/** Runs a command to its end and gives what it printed; throws, with that, if it fails. */
export async function runProcess(
  command: string,
  args: readonly string[],
  options: SpawnOptions = {},
): Promise<string> {
  const running = startProcess(command, args, options);
  if ((await running.ended) !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${running.output()}`);
  return running.output();
}
