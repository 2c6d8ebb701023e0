import {
  type Lane,
  type LanePosition,
  type RecordPlace,
  type SourceRecord,
  valueOfRecord,
} from "../../model/record.js";
import { agree, digestOf, UNKNOWN } from "../digest.js";
import { readHeaders } from "./records/record-batch.js";

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** A record that was applied, by which to tell that the log still is the one that held it. */
export interface Landmark {
  readonly offset: number;
  readonly digest: bigint;
}

const TOPIC_BITS = 22n;
const RECORD_BITS = 21n;
const OFFSET_BITS = 20n;
/** A position stands a few transaction markers past its record, at most. Further back, the offset's bits may mislead. */
const LANDMARK_REACH = 16;

export function laneIdOf({ topic, partition }: TopicPartition): string {
  return `${topic}:${partition}`;
}

export function partitionOfLane(laneId: string): TopicPartition {
  const colon = laneId.lastIndexOf(":");
  return { topic: laneId.slice(0, colon), partition: Number(laneId.slice(colon + 1)) };
}

export function describePartition({ topic, partition }: TopicPartition): string {
  return `topic ${topic}, partition ${partition}`;
}

export function landmarkOf(record: SourceRecord): Landmark {
  return { offset: record.offset, digest: digestOf(valueOfRecord(record) ?? "", RECORD_BITS) };
}

/** The landmark that a stored position holds, if any. */
export function storedLandmark({ offset, fingerprint = UNKNOWN }: LanePosition): Landmark | undefined {
  const digest = BigInt.asUintN(Number(RECORD_BITS), fingerprint >> OFFSET_BITS);
  const distance = Number(BigInt.asUintN(Number(OFFSET_BITS), BigInt(offset) - fingerprint));
  const usable = digest !== UNKNOWN && distance <= Math.min(LANDMARK_REACH, offset);
  return usable ? { offset: offset - distance, digest } : undefined;
}

/**
 * One partition. From the top, its fingerprint holds a digest of the topic's id, a digest of the last record's value,
 * and the low bits of that record's offset.
 */
export class KafkaLane implements Lane, TopicPartition {
  readonly id: string;
  readonly topic: string;
  readonly partition: number;
  readonly readHeaders = readHeaders;
  private readonly topicDigest: bigint;

  constructor(place: TopicPartition, topicId: string | undefined) {
    this.id = laneIdOf(place);
    this.topic = place.topic;
    this.partition = place.partition;
    this.topicDigest = topicDigestOf(topicId);
  }

  placeOf({ offset }: SourceRecord): RecordPlace {
    return { kind: "kafka", topic: this.topic, partition: this.partition, offset };
  }

  topicOf(): string {
    return this.topic;
  }

  fingerprint(last: SourceRecord | undefined): bigint {
    const { offset, digest } = last ? landmarkOf(last) : { offset: 0, digest: UNKNOWN };
    const lowBits = BigInt.asUintN(Number(OFFSET_BITS), BigInt(offset));
    return (((this.topicDigest << RECORD_BITS) | digest) << OFFSET_BITS) | lowBits;
  }

  isOfTopic(topicId: string | undefined): boolean {
    return agree(this.topicDigest, topicDigestOf(topicId));
  }

  /** Whether a stored fingerprint was taken from this topic, and not from an earlier one of the same name. */
  fits(fingerprint: bigint = UNKNOWN): boolean {
    return agree(this.topicDigest, fingerprint >> (RECORD_BITS + OFFSET_BITS));
  }
}

function topicDigestOf(topicId: string | undefined): bigint {
  return topicId === undefined ? UNKNOWN : digestOf(topicId, TOPIC_BITS);
}
