import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import kafkajs from "kafkajs";
import { type Batch, startAlluvium } from "../alluvium.js";
import { type Lab, PARTITIONS } from "../lab.js";
import { count, type Findings, percent, time } from "../results.js";
import { cpuSeconds, median, percentile } from "../usage.js";
import { untilIdle } from "./scale.js";

const EVENTS_PER_SECOND = 10_000;
const TICK_MS = 20;
const WARM_UP_SECONDS = 10;
const MAX_WAIT = "50ms";

/** Events that were due to be sent together. */
interface Sending {
  readonly dueAt: number;
  readonly partition: number;
  readonly offsets: readonly number[];
}

export async function latency(lab: Lab): Promise<Findings> {
  const seconds = lab.sizes.quick ? 5 : 30;
  const workload = { rows: lab.sizes.rows, events: (WARM_UP_SECONDS + seconds) * EVENTS_PER_SECOND };
  const table = await lab.table(workload);
  const lines = (await readFile(await lab.eventFile(workload), "utf8")).trimEnd().split("\n");
  const { brokers, client, createTopic } = await lab.kafka();
  const topic = await createTopic({ partitions: PARTITIONS });
  await lab.settle();
  const source = { kafka: { brokers, topics: [topic], startFrom: "earliest" } };
  const daemon = startAlluvium(table, { source, table: { path: table }, batch: { maxWait: MAX_WAIT } });
  await untilIdle(daemon.pid);

  const sendings = await sendSteadily(client, topic, lines);
  await daemon.untilApplied(workload.events);
  await untilIdle(daemon.pid);
  const cpuBefore = cpuSeconds(daemon.pid);
  await sleep(seconds * 1000);
  const idleShare = (cpuSeconds(daemon.pid) - cpuBefore) / seconds;
  const { batches } = await daemon.stop();
  await lab.check(table, workload);

  const measuredFrom = (sendings[0]?.dueAt ?? 0) + WARM_UP_SECONDS * 1000;
  const delays = await delaysOf(
    sendings.filter(({ dueAt }) => dueAt >= measuredFrom),
    batches,
    table,
    topic,
  );
  const p99 = percentile(delays, 0.99);
  return {
    results: [
      {
        measure: `Produce to commit at ${count(EVENTS_PER_SECOND)} events a second, \`maxWait: ${MAX_WAIT}\``,
        found: `p99 ${time(p99)}; median ${time(median(delays))}`,
      },
      {
        measure: "Idle, on Kafka",
        found: `${percent(idleShare)} of a core`,
      },
    ],
  };
}

/** Delay counts from when an event was due, so a producer that falls behind hides nothing. */
async function sendSteadily(client: kafkajs.Kafka, topic: string, lines: readonly string[]): Promise<Sending[]> {
  const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  const perTick = (EVENTS_PER_SECOND * TICK_MS) / 1000;
  const next = Array.from({ length: PARTITIONS }, () => 0);
  const sendings: Sending[] = [];
  const began = performance.now();
  for (let tick = 0; tick * perTick < lines.length; tick++) {
    const dueAt = began + tick * TICK_MS;
    await sleep(Math.max(0, dueAt - performance.now()));
    const messages = lines
      .slice(tick * perTick, (tick + 1) * perTick)
      .map((value) => ({ value, partition: Number(/"id":(\d+)/.exec(value)?.[1]) % PARTITIONS }));
    await producer.send({ topic, messages });
    for (const [partition, first] of next.entries()) {
      const offsets = messages.filter((message) => message.partition === partition).map((_, index) => first + index);
      next[partition] = first + offsets.length;
      sendings.push({ dueAt, partition, offsets });
    }
  }
  await producer.disconnect();
  return sendings;
}

async function delaysOf(
  sendings: readonly Sending[],
  batches: readonly Batch[],
  table: string,
  topic: string,
): Promise<number[]> {
  const commits = await Promise.all(
    batches.map(async ({ version, at }) => {
      const text = await readFile(`${table}/_delta_log/${String(version).padStart(20, "0")}.json`, "utf8");
      const transactions = text
        .trim()
        .split("\n")
        .flatMap((line) => JSON.parse(line).txn ?? []);
      const through = Array.from(
        { length: PARTITIONS },
        (_, partition): number =>
          transactions.find(({ appId }) => appId === `bench:${topic}:${partition}`)?.version ?? -1,
      );
      return { at, through };
    }),
  );
  return sendings.flatMap(({ dueAt, partition, offsets }) =>
    offsets.map(
      (offset) => (commits.find(({ through }) => (through[partition] ?? -1) >= offset)?.at ?? Number.NaN) - dueAt,
    ),
  );
}
