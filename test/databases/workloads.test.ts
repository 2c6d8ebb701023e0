import { expect, test } from "vitest";
import { sharedApicurio } from "../support/apicurio.js";
import { testDatabase, testServer } from "../support/databases.js";
import { testWorkload } from "./workload.js";

/** What every database goes through. Gives the sources of two changes to one row, the second of which waited for the first. */
async function commonTroubles(workload) {
  const { capture, mirror } = workload;
  await capture.catchUp();
  const offsets = await capture.offsets();
  const sources = await mirror.runningDuring(async () => {
    await workload.trade();
    const sources = await workload.waitForLock();
    await workload.truncate();
    await workload.alterAndSnapshot();
    return sources;
  });
  const histories = await mirror.expectEqual("after trade");

  await mirror.runningDuring(() => workload.resend(offsets));
  expect.soft(await mirror.expectEqual("after a resend")).toEqual(histories);

  await workload.compact();
  const { samples } = await mirror.expectEqual("after compaction");
  await workload.expectEveryVersion(samples);
  return sources;
}

test("PostgreSQL's tables stay equal", async () => {
  await commonTroubles(await testWorkload(await testDatabase("postgres")));
});

test("MySQL's tables stay equal, through compressed transactions and a failover too", async () => {
  const primary = await testServer("mysql");
  const workload = await testWorkload(primary);
  await commonTroubles(workload);
  await workload.mirror.runningDuring(async () => {
    await workload.compressTransactions();
    await workload.failOver(primary);
  });
  await workload.expectEveryVersion((await workload.mirror.expectEqual("after a failover")).samples);
});

test("MariaDB's tables stay equal, though time runs backwards in its log, and through a failover", async () => {
  const primary = await testServer("mariadb");
  const workload = await testWorkload(primary);
  const [holder, waiter] = await commonTroubles(workload);
  expect.soft(waiter.ts_ms).toBeLessThan(holder.ts_ms);
  await workload.mirror.runningDuring(() => workload.failOver(primary));
  await workload.expectEveryVersion((await workload.mirror.expectEqual("after a failover")).samples);
});

test("tables stay equal in Avro, from a MySQL that has no GTIDs", async () => {
  const server = await testServer("mysql", { settings: { "gtid-mode": "OFF" } });
  const [holder, waiter] = await commonTroubles(await testWorkload(server, await sharedApicurio()));
  expect(waiter.ts_ms).toBeLessThan(holder.ts_ms);
});
