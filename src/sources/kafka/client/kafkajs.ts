/**
 * The parts of kafkajs that lie below its consumer: connections, SASL and the requests' encodings. The consumer itself
 * can deliver aborted records, skip a retention gap and stall on a compacted topic, so it is not used. These parts are
 * not kafkajs's public API, which is why its version is pinned exactly and only this file names them.
 */

import { createRequire } from "node:module";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { ISocketFactory, Mechanism, SASLOptions } from "kafkajs";

export interface WireWriter {
  readonly buffer: Buffer;
  writeBoolean(value: boolean): WireWriter;
  writeUVarInt(value: number): WireWriter;
  writeUVarIntString(value: string): WireWriter;
  writeBytes(value: Buffer): WireWriter;
  writeBuffer(value: Buffer): WireWriter;
}

export interface WireReader {
  readInt8(): number;
  readInt16(): number;
  readInt32(): number;
  readInt64(): bigint;
  readUVarInt(): number;
  readString(): string;
  readUVarIntString(): string;
  readBytes(length?: number): Buffer | null;
  readArray<T>(readItem: () => T): T[];
  readUVarIntArray<T>(readItem: () => T): T[] | null;
}

/** A request, and how to read its reply. `parse` throws for the error codes that `decode` found. */
export interface Exchange<Reply> {
  readonly request: {
    readonly apiKey: number;
    readonly apiVersion: number;
    readonly apiName: string;
    encode(): Promise<WireWriter>;
  };
  readonly response: {
    decode(payload: Buffer): Promise<Reply>;
    parse(reply: Reply): Promise<Reply>;
  };
}

export type ApiVersions = Readonly<Record<number, { readonly maxVersion: number }>>;

interface KafkaJsConnection {
  readonly requestQueue: { readonly pending: readonly unknown[]; scheduleCheckPendingRequests(): void };
  /** The bytes received and not yet used. */
  chunks: Buffer[];
  processData(bytes: Buffer): void;
  connect(): Promise<unknown>;
  send<Reply>(exchange: Exchange<Reply>): Promise<Reply>;
  setVersions(versions: ApiVersions): void;
  setSupportAuthenticationProtocol(supported: boolean): void;
  authenticate(): Promise<void>;
}

export type Connection = Pick<KafkaJsConnection, "connect" | "send"> & { signIn(versions: ApiVersions): Promise<void> };

export interface ConnectionSettings {
  readonly host: string;
  readonly port: number;
  readonly clientId: string;
  readonly ssl: ConnectionOptions | undefined;
  readonly sasl: SASLOptions | Mechanism | undefined;
  readonly socketFactory: ISocketFactory;
  readonly connectionTimeout: number;
}

export type Api =
  | "ApiVersions"
  | "Metadata"
  | "ListOffsets"
  | "Fetch"
  | "GroupCoordinator"
  | "JoinGroup"
  | "SyncGroup"
  | "Heartbeat"
  | "LeaveGroup"
  | "OffsetCommit";

type ExchangeMaker = <Reply>(fields: object) => Exchange<Reply>;

/** A broker's error code, as kafkajs throws it. */
export interface ProtocolError extends Error {
  readonly type: string;
  readonly retriable: boolean;
}

const load = createRequire(import.meta.url);
const KafkaJsConnection: new (options: object) => KafkaJsConnection = load("kafkajs/src/network/connection.js");
const protocol: {
  readonly requests: Readonly<Record<Api, { protocol(choice: { version: number }): ExchangeMaker }>>;
  lookup(versions: ApiVersions): (apiKey: number, definition: unknown) => ExchangeMaker;
} = load("kafkajs/src/protocol/requests/index.js");

export const API_KEYS: Readonly<Record<Api, number>> = load("kafkajs/src/protocol/requests/apiKeys.js");
export const WireWriter: new () => WireWriter = load("kafkajs/src/protocol/encoder.js");
export const WireReader: new (bytes: Buffer) => WireReader = load("kafkajs/src/protocol/decoder.js");
export const errorOfCode: (code: number) => ProtocolError = load("kafkajs/src/protocol/error.js").createErrorFromCode;
export const AssignerProtocol: typeof import("kafkajs").AssignerProtocol = load(
  "kafkajs/src/consumer/assignerProtocol.js",
);

export const isProtocolError = (error: Error): error is ProtocolError => "type" in error;
export const isSignInRefusal = (error: Error): boolean => error.name === "KafkaJSSASLAuthenticationError";

/** The codes after 88 that Kafka 4.1 calls retriable. kafkajs knows none of them, and keeps the code only in its message. */
const NEWER_RETRIABLE = /^Unknown error code (89|100|103|106|122|123|133)$/;

export function isRetriable({ retriable, message }: ProtocolError): boolean {
  return retriable || NEWER_RETRIABLE.test(message);
}

/** The newest form of a request that both kafkajs and the broker know. */
export function exchangeOf<Reply>(api: Api, versions: ApiVersions, fields: object): Exchange<Reply> {
  return protocol.lookup(versions)(API_KEYS[api], protocol.requests[api])(fields);
}

// Its debug lines hold SASL replies, and every error that it logs is also thrown.
const mute = { debug: (): void => {}, warn: (): void => {}, error: (): void => {}, namespace: (): object => mute };

/** A connection with no timers of its own. The caller times its requests. */
export function createConnection(settings: ConnectionSettings): Connection {
  const connection = new KafkaJsConnection({ ...settings, logger: mute, enforceRequestTimeout: false });
  // As shipped, an empty queue checks itself again every millisecond, for ever.
  const queue = connection.requestQueue;
  const scheduleCheck = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = (): void => {
    if (queue.pending.length > 0) scheduleCheck();
  };
  // As shipped, it copies each reply in order to join it to the empty rest of the one before.
  const processData = connection.processData.bind(connection);
  connection.processData = (bytes): void => {
    connection.chunks = connection.chunks.filter(({ length }) => length > 0);
    processData(bytes);
  };
  const signIn = (versions: ApiVersions): Promise<void> => {
    connection.setVersions(versions);
    connection.setSupportAuthenticationProtocol(true);
    return connection.authenticate();
  };
  return Object.assign(connection, { signIn });
}

/** kafkajs listens for `data`, which a socket that reads into our own buffers never emits. */
export function handOver(socket: Socket | undefined, bytes: Buffer): void {
  socket?.emit("data", bytes);
}
