import { join } from "node:path";
import { MongoClient } from "mongodb";
import { onTestFinished } from "vitest";
import { condaBin } from "./conda.js";
import { temporaryFolder } from "./folders.js";
import { freePort, startProcess } from "./processes.js";

/** conda-forge's MongoDB on loopback, as a replica set of one, until the running test ends. */
export async function testMongo() {
  const [program, port] = [join(await condaBin("mongodb=8.0.23"), "mongod"), await freePort()];
  const flags = [
    "--replSet=rs0",
    "--bind_ip=127.0.0.1",
    `--port=${port}`,
    "--nounixsocket",
    "--wiredTigerCacheSizeGB=0.25",
  ];
  const server = startProcess(program, [...flags, `--dbpath=${temporaryFolder()}`]);
  const client = new MongoClient(`mongodb://127.0.0.1:${port}/?directConnection=true`);
  onTestFinished(async () => {
    await client.close();
    await server.stop("SIGKILL");
  });
  await server.until("MongoDB started", () => server.output().includes("Waiting for connections"));
  const admin = client.db("admin");
  await admin.command({ replSetInitiate: { _id: "rs0", members: [{ _id: 0, host: `127.0.0.1:${port}` }] } });
  await server.until("it was the primary", async () => (await admin.command({ hello: 1 })).isWritablePrimary);
  return { client, url: `mongodb://127.0.0.1:${port}/?replicaSet=rs0` };
}
