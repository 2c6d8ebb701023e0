import { expect, test } from "vitest";
import { Lease } from "../../src/pipeline/lease.js";
import { brokenFence } from "../../src/write/proposal.js";
import { change, eventually, testProject } from "../support/project.js";

const EMPTY = { transactions: new Map() };
const after = ({ sets }) => ({ transactions: new Map([...sets].map(([appId, version]) => [appId, { version }])) });
const at = (epochMs) => new Lease("p", { now: () => epochMs });

test("a lease holds other instances back, also in mid-commit, until the holder's batch is in", () => {
  const [loser, winner] = [at(1e12), at(1e12)];
  const claimed = after(loser.claim(EMPTY, 100));
  expect([loser.isAnothers(claimed), winner.isAnothers(claimed)]).toEqual([false, true]);
  expect(winner.claim(claimed, 100)).toBeUndefined();
  expect(brokenFence(winner.transactionsFor(EMPTY), claimed)).toBe("_alluvium:turn:p");
  expect(winner.isAnothers(after(loser.transactionsFor(claimed)))).toBe(false);
});

test("the lease of an instance that died lapses, and one from a clock far ahead never counts", () => {
  const claimed = after(at(1e12).claim(EMPTY, 1000));
  expect([7999, 8000, -3_600_000].map((ms) => at(1e12 + ms).isAnothers(claimed))).toEqual([true, false, false]);
});

test("a clean stop does not wait for another instance's lease, and loses nothing", async () => {
  const project = await testProject();
  await project.feed([change("c", { id: 1 }, 1)]);
  await project.runOnce();
  const table = await project.runtime.table(`${project.folder}/t`);
  const setLease = async (version) =>
    table.log.tryCommit(await table.refresh(), [{ txn: { appId: "_alluvium:turn:p", version } }]);
  await setLease(BigInt(Date.now() + 590_000));
  await project.feed([change("c", { id: 2 }, 2)]);
  const daemon = await project.start();
  await eventually(() => daemon.lag()).toBe(1);
  await daemon.stop();
  expect([daemon.batches(), daemon.state()]).toEqual([[], "running"]);

  await setLease(0n);
  await project.runOnce();
  expect(await project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
});
