import { connect as connectPlain, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { AlluviumError, messageOf } from "../../../model/errors.js";
import type { KafkaSourceSettings } from "../../../model/settings.js";
import { brokerFailure, signInRefused, socketFailure, unreachable } from "./failures.js";
import { readingFrames } from "./frames.js";
import {
  API_KEYS,
  type Api,
  type ApiVersions,
  type Connection,
  createConnection,
  type Exchange,
  exchangeOf,
  handOver,
  isProtocolError,
  isSignInRefusal,
} from "./kafkajs.js";
import { saslOptions } from "./sign-in.js";

export interface Address {
  readonly host: string;
  readonly port: number;
}

interface VersionsReply {
  readonly apiVersions: readonly { readonly apiKey: number; readonly maxVersion: number }[];
}

const CONNECT_TIMEOUT_MS = 10_000;
const REQUEST_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 60_000;
/** Kafka 1.0's, the first with all that is used here: record batches, transactions and SASL's own requests. */
const OLDEST_FETCH_VERSION = 6;

/** One signed-in socket to one broker. It is never reopened: once it has failed, every request fails alike. */
export class BrokerConnection {
  readonly name: string;
  readonly ready: Promise<void>;
  private readonly connection: Connection;
  private readonly waiting = new Set<(error: AlluviumError) => void>();
  private versions: ApiVersions = { [API_KEYS.ApiVersions]: { maxVersion: 0 } };
  private socket: Socket | undefined;
  private failure: AlluviumError | undefined;

  constructor(address: Address, settings: Pick<KafkaSourceSettings, "ssl" | "sasl">) {
    this.name = `${address.host}:${address.port}`;
    this.connection = createConnection({
      ...address,
      clientId: "alluvium",
      ssl: settings.ssl,
      sasl: settings.sasl && saslOptions(settings.sasl),
      socketFactory: ({ onConnect }) => this.openSocket(address, settings, onConnect),
      connectionTimeout: CONNECT_TIMEOUT_MS,
    });
    this.ready = this.open().catch((error: AlluviumError) => {
      this.fail(error);
      throw error;
    });
  }

  get isUsable(): boolean {
    return this.failure === undefined;
  }

  newestVersionOf(api: Api): number {
    return this.versions[API_KEYS[api]]?.maxVersion ?? -1;
  }

  exchangeOf<Reply>(api: Api, fields: object): Exchange<Reply> {
    return exchangeOf(api, this.versions, fields);
  }

  request<Reply>(api: Api, fields: object): Promise<Reply> {
    return this.send(this.exchangeOf(api, fields));
  }

  send<Reply>(exchange: Exchange<Reply>): Promise<Reply> {
    return this.watch(() => this.connection.send(exchange), REQUEST_TIMEOUT_MS);
  }

  close(): void {
    this.fail(unreachable(this.name, "the connection was closed"));
  }

  private async open(): Promise<void> {
    await this.watch(() => this.connection.connect(), CONNECT_TIMEOUT_MS);
    const asking = this.exchangeOf<VersionsReply>("ApiVersions", {});
    const { apiVersions } = await this.watch(() => this.connection.send(asking), CONNECT_TIMEOUT_MS);
    this.versions = Object.fromEntries(apiVersions.map((api) => [api.apiKey, api]));
    if (this.newestVersionOf("Fetch") < OLDEST_FETCH_VERSION) {
      const details = { place: `Kafka broker ${this.name}`, hint: "Use Kafka 1.0 or newer." };
      throw new AlluviumError("unsupported", "this broker is too old", details);
    }
    await this.watch(() => this.connection.signIn(this.versions), REQUEST_TIMEOUT_MS);
  }

  private openSocket(address: Address, { ssl }: Pick<KafkaSourceSettings, "ssl">, onConnect: () => void): Socket {
    const servername = isIP(address.host) ? undefined : address.host;
    const options = { ...address, onread: readingFrames((frame) => handOver(this.socket, frame)) };
    try {
      this.socket = ssl ? connectTls({ ...options, servername, ...ssl }, onConnect) : connectPlain(options, onConnect);
    } catch (error) {
      this.fail(socketFailure(this.name, error));
      throw error;
    }
    const hangUp = (): void => this.fail(unreachable(this.name, "the broker closed the connection"));
    return this.socket
      .setNoDelay(true)
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .on("error", (error) => this.fail(socketFailure(this.name, error)))
      .on("end", hangUp)
      .on("close", hangUp);
  }

  /** Settles with the work, or as soon as the socket fails or the time is up. */
  private watch<T>(work: () => Promise<T>, timeoutMs: number): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    const timer = setTimeout(() => this.fail(unreachable(this.name, `no answer in ${timeoutMs / 1000}s`)), timeoutMs);
    return new Promise<T>((resolve, reject) => {
      this.waiting.add(reject);
      work()
        .then(resolve, (error) => reject(this.explain(error)))
        .finally(() => this.waiting.delete(reject));
    }).finally(() => clearTimeout(timer));
  }

  private explain(error: Error): AlluviumError {
    if (isProtocolError(error)) return brokerFailure(`Kafka broker ${this.name}`, error);
    // Anything but an error code leaves the connection in an unknown state.
    if (error instanceof AlluviumError) this.fail(error);
    if (isSignInRefusal(error)) this.fail(signInRefused(this.name, error.message));
    this.fail(unreachable(this.name, messageOf(error), error));
    return this.failure as AlluviumError;
  }

  private fail(error: AlluviumError): void {
    if (this.failure) return;
    this.failure = error;
    // With an error, so that kafkajs clears its own timers.
    this.socket?.destroy(error);
    for (const reject of this.waiting) reject(error);
  }
}
