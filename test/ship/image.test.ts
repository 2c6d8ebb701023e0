import { chownSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { validate } from "dockerfile-utils";
import { expect, onTestFinished, test } from "vitest";
import { startCli } from "../support/cli.js";
import { temporaryFolder } from "../support/folders.js";
import { sharedKafka } from "../support/kafka.js";
import { freePort } from "../support/processes.js";
import { makeNodeImage, testBuildah } from "./buildah.js";
import { EXAMPLE_QUERY, EXAMPLE_ROWS } from "./checkout.js";

const DOCKERFILE = readFileSync("docker/Dockerfile", "utf8");

test("the linter finds nothing in the Dockerfile, as it does in a faulty one", () => {
  expect(validate(DOCKERFILE)).toEqual([]);
  expect(validate(DOCKERFILE.replace("--timeout", "--timeot"))).toHaveLength(1);
});

test("the image merges from Kafka into a volume, passes its health check, and stops on SIGTERM", async () => {
  const buildah = testBuildah();
  await makeNodeImage(buildah, /^FROM node:(\d+)/m.exec(DOCKERFILE)[1]);
  const files = ["--file=docker/Dockerfile", "--ignorefile=docker/Dockerfile.dockerignore"];
  await buildah.run("bud", "--pull-never", "--format=docker", "--isolation=chroot", ...files, "--tag=alluvium", ".");
  const image = JSON.parse(await buildah.run("inspect", "--type=image", "alluvium")).Docker.config;
  const container = await buildah.run("from", "--pull-never", "localhost/alluvium");
  onTestFinished(() => buildah.run("rm", "--all"));

  const kafka = await sharedKafka();
  const topic = await kafka.createTopic();
  const events = readFileSync("config/example/orders.jsonl", "utf8").trim().split("\n");
  await kafka.produce(
    topic,
    events.map((value) => ({ value })),
  );
  const volume = temporaryFolder();
  chownSync(volume, 1000, 1000);
  const source = { kafka: { brokers: kafka.brokers, topics: [topic] } };
  const pipeline = {
    name: "orders",
    source,
    table: { path: "lake/orders", columns: { total: "DECIMAL(8,2)" } },
    apply: { keys: ["id"] },
  };
  writeFileSync(join(volume, "config.yaml"), JSON.stringify({ pipelines: [pipeline] }));

  // Under chroot the container has the host's network, so it must not listen on every address.
  const env = ["--env=ALLUVIUM_HTTP_HOST=127.0.0.1", `--env=ALLUVIUM_HTTP_PORT=${await freePort()}`];
  const inside = ["run", "--isolation=chroot", `--volume=${volume}:/etc/alluvium`, ...env, container, "--"];
  // It prints its own id, since buildah would answer a signal by killing it.
  const start = ["sh", "-c", 'echo "pid $$" >&2; exec "$@"', "sh", ...image.Entrypoint, ...image.Cmd];
  const daemon = startCli([...inside, ...start], { command: buildah.command });
  await daemon.until(() => daemon.batches().length > 0);
  expect(await buildah.run(...inside, "id", "-u")).toBe("1000");
  const checkHealth = () => buildah.run(...inside, ...image.Healthcheck.Test.slice(1));
  await checkHealth();

  process.kill(Number(/^pid (\d+)/m.exec(daemon.output.stderr)[1]), "SIGTERM");
  expect((await daemon.ended).status).toBe(0);
  await expect(checkHealth()).rejects.toThrow("ECONNREFUSED");
  const query = ["sql", "--warehouse=/etc/alluvium/lake", "--format=csv", EXAMPLE_QUERY];
  expect(await buildah.run(...inside, "alluvium", ...query)).toBe(EXAMPLE_ROWS.trim());
});
