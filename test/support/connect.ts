import { mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { converterPlugin } from "./apicurio.js";
import { debeziumPlugin, mongoPlugin } from "./debezium.js";
import { sharedKafka } from "./kafka.js";
import { type Broker, kafkaClasspath, printProperties, QUICK_JVM } from "./kafka-broker.js";
import { freePort, type Running, startProcess } from "./processes.js";
import { shared } from "./shared.js";

export type ConnectorConfig = Readonly<Record<string, string>>;

export interface Connect {
  readonly url: string;
  /** Starts a connector, and gives it once its task runs. Its snapshot may not have begun. */
  add(name: string, config: ConnectorConfig): Promise<Connector>;
  stop(): Promise<void>;
}

export interface Connector {
  /** Waits for a truthy result, but fails at once, with Connect's own trace, if the connector does. */
  until(what: string, probe: () => unknown): Promise<void>;
  /** Waits until Debezium has finished its snapshot, so that later changes come from the log. */
  streaming(): Promise<void>;
  /** How far the worker has recorded that it has come. */
  offsets(): Promise<{ partition: object; offset: Record<string, unknown> }[]>;
  /** Stops it, once all that it has sent is in Kafka. */
  stop(): Promise<void>;
  /** Starts a stopped connector, with other settings or from other offsets if they are given. */
  resume(changes?: { readonly config?: ConnectorConfig; readonly offsets?: readonly object[] }): Promise<void>;
  remove(): Promise<void>;
}

/** A standalone Kafka Connect worker with Debezium and Apicurio's converter. By default it writes JSON with schemas. */
export async function startConnect(kafka: Pick<Broker, "brokers">, { fast = false } = {}): Promise<Connect> {
  const folder = await mkdtemp(join(tmpdir(), "alluvium-connect-"));
  await mkdir(join(folder, "plugins"));
  await symlink(await debeziumPlugin(), join(folder, "plugins/debezium"));
  await symlink(await mongoPlugin(), join(folder, "plugins/mongodb"));
  await symlink(await converterPlugin(), join(folder, "plugins/apicurio"));
  const url = `http://127.0.0.1:${await freePort()}`;
  const settings = {
    "bootstrap.servers": kafka.brokers.join(),
    listeners: url,
    "key.converter": "org.apache.kafka.connect.json.JsonConverter",
    "value.converter": "org.apache.kafka.connect.json.JsonConverter",
    "offset.storage.file.filename": "offsets",
    "offset.flush.interval.ms": 250,
    "plugin.path": join(folder, "plugins"),
    "plugin.discovery": "service_load",
  };
  await writeFile(join(folder, "worker.properties"), printProperties(settings));
  const java = [...(fast ? [] : QUICK_JVM), "-Xmx1g", "-cp", await kafkaClasspath()];
  const main = "org.apache.kafka.connect.cli.ConnectStandalone";
  const worker = startProcess("java", [...java, main, "worker.properties"], { cwd: folder });
  await worker.until("Kafka Connect started", async () => (await fetch(`${url}/health`)).ok);
  return {
    url,
    add: (name, config) => addConnector(worker, `${url}/connectors/${name}`, config),
    async stop() {
      await worker.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** One worker for all tests of a process, on the shared broker. */
export const sharedConnect = shared(async () => startConnect(await sharedKafka()));

async function addConnector(worker: Running, url: string, firstConfig: ConnectorConfig): Promise<Connector> {
  const ask = async (method: string, path: string, body?: object) => {
    const headers = { "content-type": "application/json" };
    const reply = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`Kafka Connect refused ${method} ${url}${path}: ${text}`);
    return text && JSON.parse(text);
  };
  const until = async (what: string, probe: (status) => unknown): Promise<void> => {
    let trace: string | undefined;
    await worker.until(what, async () => {
      const status = await ask("GET", "/status");
      trace = [status.connector, ...status.tasks].find(({ state }) => state === "FAILED")?.trace;
      return trace ?? probe(status);
    });
    if (trace) throw new Error(`the connector failed before ${what}:\n${trace}`);
  };
  const running = () => until("its task ran", ({ tasks }) => tasks[0]?.state === "RUNNING");
  const offsets = async () => (await ask("GET", "/offsets")).offsets;
  await ask("PUT", "/config", firstConfig);
  await running();
  return {
    until,
    offsets,
    streaming: () => until("it streamed", async () => (await offsets()).some(({ offset }) => !offset.snapshot)),
    async stop() {
      await ask("PUT", "/stop");
      await until("it stopped", ({ connector, tasks }) => connector.state === "STOPPED" && tasks.length === 0);
    },
    async resume({ config, offsets } = {}) {
      if (config) await ask("PATCH", "/config", config);
      if (offsets) await ask("PATCH", "/offsets", { offsets });
      await ask("PUT", "/resume");
      await running();
    },
    remove: () => ask("DELETE", ""),
  };
}
