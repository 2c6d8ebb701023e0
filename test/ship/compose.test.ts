import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { globSync } from "tinyglobby";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../src/config/load.js";
import { condaBin } from "../support/conda.js";
import { startPostgres } from "../support/postgres.js";

describe("the Compose stack, as Compose itself reads it", () => {
  let services = {};

  beforeAll(async () => {
    const compose = join(await condaBin("docker-compose=5.5.1"), "docker-compose");
    const args = ["-f", "docker/compose.yaml", "config", "--format", "json"];
    ({ services } = JSON.parse(execFileSync(compose, args, { encoding: "utf8" })));
  });

  const mounted = (service, target) => services[service].volumes.find((volume) => volume.target === target).source;

  test("publishes its ports on loopback alone", () => {
    const ports = Object.values(services).flatMap((service) => service.ports ?? []);
    expect(new Set(ports.map((port) => port.host_ip))).toEqual(new Set(["127.0.0.1"]));
  });

  test("mounts only files that exist, read-only, and among them every dashboard", () => {
    const binds = Object.values(services).flatMap(({ volumes = [] }) => volumes.filter(({ type }) => type === "bind"));
    expect(binds.filter(({ source, read_only }) => !existsSync(source) || !read_only)).toEqual([]);
    const wanted = globSync(["docker/compose/*", "dashboards/*.json"], { absolute: true });
    expect(binds.map(({ source }) => source)).toEqual(expect.arrayContaining(wanted));
  });

  test("gives Alluvium all that its config asks for, and each address is a service of the stack", async () => {
    const config = await loadConfig(mounted("alluvium", "/etc/alluvium/config.yaml"), services.alluvium.environment);
    expect(config.warnings).toEqual([]);
    const prometheus = parse(readFileSync(mounted("prometheus", "/etc/prometheus/prometheus.yml"), "utf8"));
    const grafana = parse(readFileSync("docker/compose/grafana-datasources.yaml", "utf8"));
    const connector = JSON.parse(readFileSync(mounted("register-connector", "/connector.json"), "utf8"));
    const hosts = [
      ...config.pipelines[0].source.brokers,
      new URL(config.s3.endpoint).host,
      ...prometheus.scrape_configs[0].static_configs[0].targets,
      new URL(grafana.datasources[0].url).host,
      connector.config["database.hostname"],
    ].map((address) => address.split(":")[0]);
    expect(Object.keys(services)).toEqual(expect.arrayContaining(hosts));
  });
});

test("on PostgreSQL, the stack's load inserts, updates and deletes", async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.stop);
  const [tables, load] = ["shop", "load"].map((name) => readFileSync(`docker/compose/${name}.sql`, "utf8"));
  await postgres.sql(`SELECT setseed(0.5); ${tables} ${load.repeat(10)}`);
  const outcome = "SELECT max(id) > count(*) AND bool_or(status = 'shipped') AS traded FROM orders";
  expect(await postgres.sql(outcome)).toEqual([{ traded: "t" }]);
});
