import { AlluviumError, hasKind } from "../../../model/errors.js";
import type { KafkaSourceSettings } from "../../../model/settings.js";
import { type Address, BrokerConnection } from "./connection.js";
import { unreachable } from "./failures.js";
import { type ClusterMetadata, requestMetadata } from "./metadata.js";

/** A broker answers a connection's requests in order, so those that wait there have connections of their own. */
export type Purpose = "ask" | "fetch" | "group";

const DEFAULT_PORT = 9092;

/** The brokers, and connections to them that open on demand. */
export class Cluster {
  private readonly connections = new Map<string, BrokerConnection>();
  private brokers: ClusterMetadata["brokers"] = [];
  private lastAnswered: Address | undefined;
  private closed = false;

  constructor(private readonly settings: Pick<KafkaSourceSettings, "brokers" | "ssl" | "sasl">) {}

  async metadata(topics: readonly string[]): Promise<ClusterMetadata> {
    const metadata = await this.askAnyBroker((connection) => requestMetadata(connection, topics));
    this.brokers = metadata.brokers;
    return metadata;
  }

  async coordinatorOf(groupId: string): Promise<Address> {
    const { coordinator } = await this.askAnyBroker((connection) =>
      connection.request<{ coordinator: Address }>("GroupCoordinator", { groupId }),
    );
    return coordinator;
  }

  async connectToNode(nodeId: number, purpose: Purpose): Promise<BrokerConnection> {
    const address = this.brokers.find((broker) => broker.nodeId === nodeId);
    if (!address) throw new AlluviumError("transient", "a partition's leader is not among the live Kafka brokers");
    return this.connect(address, purpose);
  }

  async connect({ host, port }: Address, purpose: Purpose): Promise<BrokerConnection> {
    if (this.closed) throw unreachable(`${host}:${port}`, "the connection was closed");
    const key = `${purpose} ${host}:${port}`;
    let connection = this.connections.get(key);
    if (!connection?.isUsable) {
      connection = new BrokerConnection({ host, port }, this.settings);
      this.connections.set(key, connection);
    }
    await connection.ready;
    return connection;
  }

  /** Fails every request that is under way. */
  close(): void {
    this.closed = true;
    for (const connection of this.connections.values()) connection.close();
  }

  private async askAnyBroker<T>(ask: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    const known = [this.lastAnswered ?? [], this.settings.brokers.map(parseAddress), this.brokers].flat();
    let firstFailure: unknown;
    for (const address of new Map(known.map((each) => [`${each.host}:${each.port}`, each])).values()) {
      try {
        const answer = await ask(await this.connect(address, "ask"));
        this.lastAnswered = address;
        return answer;
      } catch (error) {
        if (!hasKind(error, "transient")) throw error;
        firstFailure ??= error;
      }
    }
    throw firstFailure;
  }
}

function parseAddress(broker: string): Address {
  const [, host = broker, port = DEFAULT_PORT] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(broker) ?? [];
  return { host, port: Number(port) };
}
