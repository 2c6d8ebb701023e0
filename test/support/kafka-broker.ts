import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Certificate, makeCertificate } from "./certificate.js";
import { resolveJars } from "./maven.js";
import { freePort, type Running, runProcess, startProcess } from "./processes.js";

const KAFKA_VERSION = "4.1.1";
/** Starts sooner and takes less CPU, at the cost of top speed. */
export const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
export const KAFKA_USER = { username: "lake", password: "pass=word" };

export interface BrokerOptions {
  readonly port?: number;
  /** Adds the listeners `tls` (which wants a client certificate), `sasl` and `saslTls`. */
  readonly secure?: boolean;
  /** Lets the JVM optimise fully, for a benchmark. */
  readonly fast?: boolean;
  readonly properties?: Readonly<Record<string, string | number>>;
}

export interface Broker {
  readonly brokers: string[];
  readonly ports: Readonly<Record<string, number>>;
  /** Self-signed, and trusted by the broker in turn. */
  readonly certificate: Certificate | undefined;
  /** The folder that holds a folder of log segments for each partition. */
  readonly dataFolder: string;
  /** Settles when the running broker process ends. */
  ended(): Promise<unknown>;
  /** SIGKILL. The data stays. */
  kill(): Promise<void>;
  /** Starts it again on the same ports and data, killing it first if it runs. */
  restart(): Promise<void>;
  /** Starts a second broker, node 2, in this one's cluster. The caller stops it. */
  addBroker(): Promise<Running>;
  stop(): Promise<void>;
}

const PROTOCOLS = { plain: "PLAINTEXT", tls: "SSL", sasl: "SASL_PLAINTEXT", saslTls: "SASL_SSL" } as const;

/** The broker, Kafka Connect and the clients. */
export function kafkaClasspath(): Promise<string> {
  const artifacts = ["kafka_2.13", "connect-runtime", "connect-json"];
  const coordinates = artifacts.map((artifact) => `org.apache.kafka:${artifact}:${KAFKA_VERSION}`);
  return resolveJars("kafka", [...coordinates, "org.slf4j:slf4j-simple:1.7.36"]);
}

export function printProperties(properties: object): string {
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${String(value).replaceAll("\\", "\\\\")}\n`)
    .join("");
}

/** One Apache Kafka node in KRaft mode on loopback, with its data in a temporary folder. */
export async function startBroker(options: BrokerOptions = {}): Promise<Broker> {
  const java = [...(options.fast ? [] : QUICK_JVM), "-Xmx1g", "-cp", await kafkaClasspath()];
  const folder = await mkdtemp(join(tmpdir(), "alluvium-kafka-"));
  const removeData = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  process.on("exit", removeData);
  const ports: Record<string, number> = { plain: options.port ?? (await freePort()) };
  for (const name of options.secure ? ["tls", "sasl", "saslTls"] : []) ports[name] = await freePort();
  const certificate = options.secure ? await makeCertificate(folder) : undefined;
  const controllerPort = await freePort();
  const clusterId = randomBytes(16).toString("base64url");
  const format = async (node: number, properties: object, ...more: string[]): Promise<string> => {
    const settings = join(folder, `${node}.properties`);
    const own = { "node.id": node, "log.dirs": join(folder, `data-${node}`) };
    await writeFile(settings, printProperties({ ...properties, ...own, ...options.properties }));
    const identity = [`--cluster-id=${clusterId}`, `--config=${settings}`];
    await runProcess("java", [...java, "kafka.tools.StorageTool", "format", ...identity, ...more]);
    return settings;
  };
  const launch = async (settings: string): Promise<Running> => {
    const started = startProcess("java", [...java, "kafka.Kafka", settings]);
    await started.until("Kafka started", () => started.output().includes("Kafka Server started"));
    return started;
  };
  const users = ["SCRAM-SHA-256", "SCRAM-SHA-512"].map(
    (mechanism) => `--add-scram=${mechanism}=[name=${KAFKA_USER.username},password=${KAFKA_USER.password}]`,
  );
  const properties = nodeProperties(ports, controllerPort);
  const settings = await (options.secure
    ? format(1, { ...properties, ...securityProperties(folder) }, ...users)
    : format(1, properties));
  const addBroker = async (): Promise<Running> => {
    const port = await freePort();
    const brokerOnly = { "process.roles": "broker", listeners: `PLAINTEXT://127.0.0.1:${port}` };
    return launch(await format(2, { ...nodeProperties({ plain: port }, controllerPort), ...brokerOnly }));
  };

  let running: Running | undefined;
  const kill = async (): Promise<void> => running?.stop();
  const restart = async (): Promise<void> => {
    await kill();
    running = await launch(settings);
  };
  const stop = async (): Promise<void> => {
    await kill();
    process.off("exit", removeData);
    removeData();
  };
  await restart();
  const dataFolder = join(folder, "data-1");
  const ended = async (): Promise<unknown> => running?.ended;
  return {
    brokers: [`127.0.0.1:${ports.plain}`],
    ports,
    certificate,
    dataFolder,
    ended,
    kill,
    restart,
    addBroker,
    stop,
  };
}

function nodeProperties(ports: Record<string, number>, controllerPort: number): object {
  const names = Object.keys(ports) as (keyof typeof PROTOCOLS)[];
  const listeners = names.map((name) => `${PROTOCOLS[name]}://127.0.0.1:${ports[name]}`).join();
  return {
    "process.roles": "broker,controller",
    "controller.quorum.voters": `1@127.0.0.1:${controllerPort}`,
    "controller.listener.names": "CONTROLLER",
    listeners: `${listeners},CONTROLLER://127.0.0.1:${controllerPort}`,
    "advertised.listeners": listeners,
    "listener.security.protocol.map": `CONTROLLER:PLAINTEXT,${names.map((name) => `${PROTOCOLS[name]}:${PROTOCOLS[name]}`)}`,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 4 * 1024 * 1024,
    // A killed broker may register again only once its old session has run out.
    "broker.session.timeout.ms": 5000,
    "broker.heartbeat.interval.ms": 500,
  };
}

function securityProperties(folder: string): object {
  const modules = {
    plain: `plain.PlainLoginModule required user_${KAFKA_USER.username}="${KAFKA_USER.password}"`,
    "scram-sha-256": "scram.ScramLoginModule required",
    "scram-sha-512": "scram.ScramLoginModule required",
    oauthbearer: 'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker"',
  };
  const logins = ["sasl_plaintext", "sasl_ssl"].flatMap((listener) =>
    Object.entries(modules).map(([mechanism, module]) => [
      `listener.name.${listener}.${mechanism}.sasl.jaas.config`,
      `org.apache.kafka.common.security.${module};`,
    ]),
  );
  return {
    "ssl.keystore.type": "PEM",
    "ssl.keystore.location": join(folder, "both.pem"),
    "ssl.truststore.type": "PEM",
    "ssl.truststore.location": join(folder, "cert.pem"),
    "ssl.client.auth": "required",
    "sasl.enabled.mechanisms": Object.keys(modules).join().toUpperCase(),
    "connections.max.reauth.ms": 3_600_000,
    ...Object.fromEntries(logins),
  };
}
