import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { installed } from "./cache.js";
import { unpackDebian } from "./debian.js";
import { temporaryFolder } from "./folders.js";
import { programOnPath } from "./path.js";
import { freePort, startProcess } from "./processes.js";

/** Debian's build, since conda-forge's has no promtool. */
async function unpackPrometheus(folder: string) {
  await unpackDebian(folder, async () => ["prometheus"]);
  // Before Debian 13, the first package holds both.
  if (!existsSync(join(folder, "usr/bin/promtool"))) await unpackDebian(folder, async () => ["promtool"]);
}

export async function prometheusProgram(name: "prometheus" | "promtool") {
  return programOnPath(name) ?? join(await installed("prometheus", unpackPrometheus), "usr/bin", name);
}

/** Runs Prometheus on loopback until the test ends, with our alert rules beside its config. */
export async function startPrometheus(configText: string, rulesText = readFileSync("dashboards/alerts.yml", "utf8")) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "prometheus.yml"), configText);
  writeFileSync(join(cwd, "alerts.yml"), rulesText);
  const address = `127.0.0.1:${await freePort()}`;
  const server = startProcess(
    await prometheusProgram("prometheus"),
    ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=${address}`],
    { cwd },
  );
  onTestFinished(() => server.stop());
  await server.until("Prometheus is ready", async () => (await fetch(`http://${address}/-/ready`)).ok);

  return {
    /** The series that answer an instant query, leaving out any whose value is not a number. */
    async query(query: string) {
      const reply = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
      if (reply.status !== "success") throw new Error(`${query}: ${reply.error}`);
      return reply.data.result
        .map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }))
        .filter(({ value }) => Number.isFinite(value));
    },
  };
}
