import type { AbortedTransaction } from "../records/transactions.js";
import type { BrokerConnection } from "./connection.js";
import { errorOfCode, WireReader } from "./kafkajs.js";

export interface FetchTarget {
  readonly topic: string;
  readonly partition: number;
  readonly fetchOffset: number;
  /** The broker refuses the fetch if there has been an election since. */
  readonly currentLeaderEpoch: number | undefined;
}

export interface FetchedPartition {
  readonly topic: string;
  readonly partition: number;
  readonly errorCode: number;
  readonly lastStableOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches as the log holds them. The last may be cut off. */
  readonly batches: Buffer;
}

interface FetchReply {
  readonly clientSideThrottleTime: number;
  readonly errorCode: number;
  readonly partitions: readonly FetchedPartition[];
}

/** A broker goes past these limits for the first batch of a reply, so any batch can be read. */
const REPLY_BYTES = 4 * 1024 * 1024;
const LEAST_PARTITION_BYTES = 1024 * 1024;
const READ_COMMITTED = 1;
const SESSIONS_VERSION = 7;
const READ_REPLICA_VERSION = 11;

/** The broker fills its reply in the order of `targets`, and waits up to `maxWaitMs` if it has nothing. */
export async function requestFetch(
  connection: BrokerConnection,
  targets: readonly FetchTarget[],
  maxWaitMs: number,
): Promise<readonly FetchedPartition[]> {
  const maxBytes = Math.max(LEAST_PARTITION_BYTES, Math.floor(REPLY_BYTES / targets.length));
  const { request } = connection.exchangeOf("Fetch", {
    replicaId: -1,
    isolationLevel: READ_COMMITTED,
    maxWaitTime: maxWaitMs,
    minBytes: 1,
    maxBytes: REPLY_BYTES,
    // A topic may be named many times, which keeps the order.
    topics: targets.map(({ topic, ...target }) => ({ topic, partitions: [{ ...target, maxBytes }] })),
  });
  const decode = async (payload: Buffer): Promise<FetchReply> => readReply(new WireReader(payload), request.apiVersion);
  const parse = async (reply: FetchReply): Promise<FetchReply> => {
    if (reply.errorCode !== 0) throw errorOfCode(reply.errorCode);
    return reply;
  };
  return (await connection.send({ request, response: { decode, parse } })).partitions;
}

function readReply(input: WireReader, version: number): FetchReply {
  const clientSideThrottleTime = input.readInt32();
  const [errorCode] = version >= SESSIONS_VERSION ? [input.readInt16(), input.readInt32()] : [0];
  const topics = input.readArray(() => {
    const topic = input.readString();
    return input.readArray(() => readPartition(input, topic, version));
  });
  return { clientSideThrottleTime, errorCode, partitions: topics.flat() };
}

function readPartition(input: WireReader, topic: string, version: number): FetchedPartition {
  const partition = input.readInt32();
  const errorCode = input.readInt16();
  input.readInt64(); // high watermark
  const lastStableOffset = Number(input.readInt64());
  input.readInt64(); // log start
  const aborted = input.readArray(() => ({
    producerId: input.readInt64(),
    firstOffset: Number(input.readInt64()),
  }));
  if (version >= READ_REPLICA_VERSION) input.readInt32();
  return { topic, partition, errorCode, lastStableOffset, aborted, batches: input.readBytes() ?? Buffer.alloc(0) };
}
