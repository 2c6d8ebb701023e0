import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { startS3 } from "../../test/support/s3.js";
import { runAlluvium, WARM_UP_BATCHES } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, percent, rate } from "../results.js";
import { baseRowsSql } from "../workload.js";
import { ingest } from "./throughput.js";

const ADDED_DELAY_MS = 30;

export async function objectStore(lab: Lab): Promise<Findings> {
  const workload = lab.workload(lab.sizes.batches * 0.6);
  const source = { file: { path: await lab.eventFile(workload) } };
  const local = await ingest(lab, workload, source);

  const s3 = await startS3();
  const table = await lab.createTable(
    baseRowsSql(workload),
    s3.newLocation(),
    "alluvium",
    "--s3-endpoint",
    s3.endpoint,
    "--s3-path-style",
  );
  const link = await slowLink(s3.endpoint);
  await lab.settle();
  const run = await runAlluvium(
    lab.newPath(),
    { source, table: { path: table }, batch: { maxRecords: lab.sizes.batchEvents } },
    {
      settings: { s3: { ...s3.settings, endpoint: link.endpoint } },
      onBatch: ({ batchId }) =>
        batchId === WARM_UP_BATCHES - 1 && Object.assign(link.traffic, { requests: 0, sent: 0, received: 0 }),
    },
  );
  link.close();
  await lab.check(table, workload, { storageOptions: s3.storageOptions });
  await s3.close();

  const share = run.eventsPerSecond / local.eventsPerSecond;
  const each = (total: number): number => total / (run.batches.length - WARM_UP_BATCHES);
  const { requests, sent, received } = link.traffic;
  return {
    results: [
      {
        measure: `Events a second to S3, with ${ADDED_DELAY_MS} ms added to each request`,
        found: `${rate(run.eventsPerSecond)}: ${percent(share)} of local disk`,
      },
      {
        measure: "S3 traffic a batch, upkeep included",
        found: `${each(requests).toFixed(1)} requests; ${count(each(sent) / 1024)} KB up, ${count(each(received) / 1024)} KB down`,
      },
    ],
  };
}

/** A proxy on loopback that holds each request back, and counts. */
async function slowLink(target: string) {
  const traffic = { requests: 0, sent: 0, received: 0 };
  const server = createServer((incoming, outgoing) => {
    traffic.requests++;
    traffic.sent += Number(incoming.headers["content-length"] ?? 0);
    setTimeout(() => {
      const forwarded = request(
        `${target}${incoming.url}`,
        { method: incoming.method, headers: incoming.headers },
        (reply) => {
          reply.on("data", ({ length }: Buffer) => {
            traffic.received += length;
          });
          reply.pipe(outgoing.writeHead(reply.statusCode ?? 502, reply.headers));
        },
      );
      incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
    }, ADDED_DELAY_MS);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { endpoint, traffic, close: (): void => server.close().closeAllConnections() };
}
