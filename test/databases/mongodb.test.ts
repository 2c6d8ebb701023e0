import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Binary, Decimal128, Double, Long, ObjectId } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { Warehouse } from "../statements/warehouse.js";
import { ROOT } from "../support/cli.js";
import { sharedConnect } from "../support/connect.js";
import { Dice } from "../support/dice.js";
import { sharedKafka } from "../support/kafka.js";
import { testMongo } from "../support/mongodb.js";
import { eventually, testProject } from "../support/project.js";

test("the recipe's table equals a collection, through transactions and a connector that resends", async () => {
  const [{ client, url }, kafka, connect] = await Promise.all([testMongo(), sharedKafka(), sharedConnect()]);
  const orders = client.db("shop").collection("orders");
  const dice = new Dice("mongodb");
  const someId = () => ({ _id: new ObjectId(`${dice.between(1, 25)}`.padStart(24, "6")) });
  const someFields = () => ({
    status: dice.pick(["placed", "päid\n", null]),
    big: Long.fromBigInt(2n ** 62n + BigInt(dice.between(0, 9))),
    ratio: new Double(dice.pick([0.1, 2, Number.NaN, -Infinity])),
    total: Decimal128.fromString(`${dice.between(0, 999)}.${dice.between(10, 99)}`),
    at: new Date(dice.between(-1e12, 2e12)),
    bin: new Binary(Buffer.of(0, dice.between(0, 255))),
    details: dice.pick([{ lines: [1, "two", { three: null }] }, "gift", [true], 7]),
  });
  const change = (options = {}) =>
    dice.pick([
      () => orders.replaceOne(someId(), someFields(), { ...options, upsert: true }),
      () => orders.updateOne(someId(), { $set: someFields() }, { ...options, upsert: true }),
      () => orders.updateMany({ status: "placed" }, { $set: { status: "sent" }, $unset: { bin: 1 } }, options),
      () => orders.deleteOne(someId(), options),
    ])();
  const trade = async (rounds: number) => {
    for (let round = 0; round < rounds; round++) {
      await change();
      await client.withSession((session) =>
        session.withTransaction(async () => {
          for (let step = 0; step < 4; step++) await change({ session });
        }),
      );
    }
  };

  await trade(10);
  const connector = await connect.add("mongo", {
    "connector.class": "io.debezium.connector.mongodb.MongoDbConnector",
    "topic.prefix": "mongo",
    "mongodb.connection.string": url,
    "poll.interval.ms": "50",
    "topic.creation.default.partitions": "3",
    "topic.creation.default.replication.factor": "1",
  });
  onTestFinished(connector.remove);
  await connector.until("it streamed", async () => {
    await change();
    return (await connector.offsets()).some(({ offset }) => offset.resume_token && !offset.initsync);
  });
  const offsets = await connector.offsets();

  const [recipe] = parse(readFileSync(join(ROOT, "config/patterns/mongodb.yaml"), "utf8")).pipelines;
  recipe.source.kafka.brokers = kafka.brokers;
  const project = await testProject({ apply: {}, ...recipe });
  const daemon = await project.start();
  const lake = new Warehouse(project.runtime, project.folder);
  const stored = () =>
    lake
      .sql(
        "SELECT _id, status, string(big), ratio, string(total), unix_millis(at), bin, details FROM lake.orders ORDER BY _id",
      )
      .catch(String);
  const expected = async () =>
    (await orders.find({}, { useBigInt64: true }).sort({ _id: 1 }).toArray()).map((order) => [
      ...[`${order._id}`, order.status, `${order.big}`, Number.isFinite(order.ratio) ? order.ratio : `${order.ratio}`],
      ...[`${order.total}`, order.at.getTime(), order.bin?.toString("base64") ?? null, order.details],
    ]);

  await trade(30);
  await eventually(stored, 500).toEqual(await expected());
  await connector.stop();
  await trade(10);
  await connector.resume({ offsets });
  await trade(10);
  expect((await expected()).length).toBeGreaterThan(8);
  await eventually(stored, 500).toEqual(await expected());
  expect(daemon.batches().some(({ rows }) => rows.stale > 0)).toBe(true);
  expect(daemon.error("orders")).toBeUndefined();
});
