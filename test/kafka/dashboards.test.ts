import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { Shop } from "../../config/demo/shop.js";
import { startCli } from "../support/cli.js";
import { testDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { sharedKafka } from "../support/kafka.js";
import { eventually } from "../support/project.js";
import { prometheusProgram, startPrometheus } from "../support/prometheus.js";
import { startS3 } from "../support/s3.js";

const dashboards = ["overview", "merge-batches"].map((name) =>
  JSON.parse(readFileSync(`dashboards/${name}.json`, "utf8")),
);

test("Prometheus scrapes the Compose stack's Alluvium, and has an answer for every panel", async () => {
  const [kafka, s3] = await Promise.all([sharedKafka(), startS3()]);
  onTestFinished(s3.close);
  // The broker is shared, and another test has the stack's own topic prefix.
  const topic = await kafka.createTopic({ name: "panels.public.orders", partitions: 2 });
  const folder = temporaryFolder();
  const config = readFileSync("docker/compose/alluvium.yaml", "utf8").replace(
    /(?<=(name|topicPattern): )shop/g,
    "panels",
  );
  // The panels on verifying need a database. Its table stays empty, like the lake's before the first trade.
  const database = await testDatabase("postgres");
  await database.sql("CREATE TABLE orders (id bigint PRIMARY KEY)");
  const verifying = `    database: { url: "${database.readerUrl}", table: orders, verifyEvery: 1h }\n`;
  writeFileSync(join(folder, "config.yaml"), config + verifying);
  const LAKE = s3.newLocation();
  const env = { ...s3.env, AWS_ENDPOINT_URL: s3.endpoint, KAFKA_BROKERS: kafka.brokers.join(), LAKE };
  const daemon = startCli(["run", "config.yaml"], {
    cwd: folder,
    env: { ...env, ALLUVIUM_HTTP_PORT: "0", ALLUVIUM_CACHE_PATH: "cache" },
  });
  const url = await daemon.url();
  await daemon.until(() => daemon.output.stderr.includes("equals its database"));

  const scraping = parse(readFileSync("docker/compose/prometheus.yml", "utf8"));
  scraping.global.scrape_interval = "1s";
  scraping.scrape_configs[0].static_configs[0].targets = [new URL(url).host];
  const prometheus = await startPrometheus(stringify(scraping));

  const shop = new Shop(() => 0.3);
  const trade = () => {
    const events = shop.trade(20);
    return kafka.produce(
      topic,
      events.map((event) => ({ key: JSON.stringify({ id: event.after.id }), value: JSON.stringify(event) })),
    );
  };
  const variables = { __rate_interval: "1m", __range: "5m", pipeline: "panels", table: `${LAKE}/orders` };
  const queries = dashboards.flatMap(({ panels }) =>
    panels.flatMap(({ targets = [] }) =>
      targets.map(({ expr }) => expr.replace(/\$(\w+)/g, (_, name) => variables[name])),
    ),
  );
  const unanswered = async () => {
    await trade();
    const answers = await Promise.all(queries.map(prometheus.query));
    return queries.filter((_, index) => answers[index].length === 0);
  };
  expect(queries.length).toBeGreaterThan(30);
  await eventually(unanswered).toEqual([]);

  const applied = () => daemon.batches().reduce((sum, batch) => sum + batch.numInputRows, 0);
  await eventually(
    async () => (await prometheus.query("sum(alluvium_input_records_total)"))[0].value === applied(),
  ).toBe(true);
  for (const { query } of dashboards.flatMap(({ templating }) =>
    templating.list.filter(({ type }) => type === "query"),
  )) {
    const [, series, label] = /^label_values\((.*), (\w+)\)$/.exec(query.replace("$pipeline", "panels"));
    expect((await prometheus.query(series)).map(({ labels }) => labels[label])).toContain(variables[label]);
  }

  const input = await (await fetch(`${url}/metrics`)).text();
  expect(execFileSync(await prometheusProgram("promtool"), ["check", "metrics"], { input, encoding: "utf8" })).toBe("");
  expect(input + (await (await fetch(url)).text()) + daemon.output.stderr).not.toContain(s3.env.AWS_SECRET_ACCESS_KEY);
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
});
