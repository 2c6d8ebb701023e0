import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { change, eventually, testProject } from "../support/project.js";
import { runbookSql } from "./runbook.js";

// The entry for a retention gap needs a broker, and is in test/kafka.

const ORDERS = "lake/orders";
const ordersProject = () => testProject({ table: { path: ORDERS } });
const at = (time: string, more = {}) => ({ ts_ms: Date.parse(`2030-03-17T${time}:00Z`), ...more });

async function follow(project, heading: string) {
  expect(await project.sql(runbookSql(heading))).toMatchObject({ status: 0 });
}

test("a poison record", async () => {
  const project = await ordersProject();
  await project.feed([change("c", { id: 1 }, 1), '{"op":"c","af', change("c", { id: 3 }, 3)]);
  const daemon = await project.start();
  await eventually(() => daemon.state("orders")).toBe("stopped");

  const [, lane] = /--skip (\S+)`/.exec(daemon.error("orders"));
  await project.cli("offsets", "--skip", lane, "--reason", "cut off by the producer");
  await eventually(() => project.rows(ORDERS)).toEqual([{ id: 1 }, { id: 3 }]);
  expect(daemon.state("orders")).toBe("running");
});

test("a renamed column", async () => {
  const project = await ordersProject();
  await project.feed([change("c", { id: 1, name: "Ada" }, 1), change("c", { id: 2, name: "Bo" }, 2)]);
  await project.feed([change("u", { id: 2, full_name: "Bo Li" }, 3)]);
  await project.runOnce();
  expect(project.warnings.join()).toMatch(/name.*full_name|full_name.*name/);

  await project.configure({ apply: { keys: ["id"], rename: { full_name: "name" } } });
  await project.feed([change("c", { id: 3, full_name: "Cy Oz" }, 4)]);
  await project.runOnce();
  await follow(project, "A renamed column");
  await project.feed([change("c", { id: 4, full_name: "Di Ng" }, 5)]);
  await project.runOnce();
  expect(await project.rows(ORDERS)).toEqual(
    ["Ada", "Bo Li", "Cy Oz", "Di Ng"].map((name, index) => ({ id: index + 1, name })),
  );
});

test("a type that grew wider", async () => {
  const project = await ordersProject();
  const typed = (type: string, id: number) => {
    const after = { field: "after", type: "struct", fields: [{ field: "id", type }] };
    return `{"schema":${JSON.stringify({ type: "struct", fields: [after] })},"payload":${change("c", { id }, 1)}}`;
  };
  await project.feed([typed("int32", 1), typed("int64", 5_000_000_000)]);
  const daemon = await project.start();
  await eventually(() => daemon.state("orders")).toBe("stopped");

  expect(await project.sql(/ALTER TABLE.*BIGINT/.exec(daemon.error("orders"))[0])).toMatchObject({ status: 0 });
  await eventually(() => project.rows(ORDERS)).toEqual([{ id: 1 }, { id: 5_000_000_000 }]);
});

test("a type that no longer fits", async () => {
  const project = await ordersProject();
  await project.feed([change("c", { id: 1, zip: 4100 }, 1), change("c", { id: 2, zip: "N1 9GU" }, 2)]);
  expect((await project.runOnce()).error("orders")).toContain("zip");

  await project.configure({ apply: { keys: ["id"], rename: { zip: "zip_text" } } });
  await project.runOnce();
  await follow(project, "A changed type");
  expect(await project.rows(ORDERS)).toMatchObject([{ zip_text: "4100" }, { zip_text: "N1 9GU" }]);
});

test("a database failover", async () => {
  const project = await ordersProject();
  await project.feed([1, 2, 3].map((id) => change("c", { id, server: "old" }, 9000 + id, at("17:00"))));
  await project.feed([change("u", { id: 1, server: "new" }, 10, at("17:30"))]);
  await project.runOnce();
  expect(project.warnings.join()).toMatch(/restart/);

  // Row 3 never reached the new server.
  await project.feed([1, 2].map((id) => change("r", { id, server: "new" }, 20, at("18:01", { snapshot: "true" }))));
  await project.runOnce();
  expect(await project.cli("sweep", "--by-time")).toMatchObject({ status: 0 });
  expect(await project.rows(ORDERS)).toEqual([
    { id: 1, server: "new" },
    { id: 2, server: "new" },
  ]);
});

test("an erasure request", async () => {
  const project = await ordersProject();
  const secret = "mQ7vX2kR9pLw4ZtB";
  const holders = () =>
    readdirSync(join(project.folder, ORDERS), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .filter((file) => readFileSync(join(file.parentPath, file.name)).includes(secret));
  await project.feed(["a", secret, "z"].map((email, id) => change("c", { id, email }, id + 1)));
  await project.runOnce();
  await project.feed([change("d", { id: 1 }, 9)]);
  await project.runOnce();
  expect(holders()).toHaveLength(1);

  await follow(project, "An erasure request");
  expect(holders()).toEqual([]);
  expect(await project.rows(ORDERS)).toEqual([
    { id: 0, email: "a" },
    { id: 2, email: "z" },
  ]);
});
