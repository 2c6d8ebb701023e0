import { ByteBlock, type FoundRecord } from "../../model/byte-block.js";
import { AlluviumError, messageOf } from "../../model/errors.js";
import type { LanePosition, SourceRecord } from "../../model/record.js";
import { CompactionWatch } from "../compaction-watch.js";
import { GapError } from "../faults.js";
import type { LaneExtent } from "../source.js";
import type { FetchedPartition } from "./client/fetch.js";
import { describePartition, type KafkaLane, type Landmark, landmarkOf, storedLandmark } from "./kafka-lane.js";
import { readBatches } from "./records/record-batch.js";

/** Records that go to the reader together. */
export interface Delivery {
  readonly block: ByteBlock;
  readonly through: number;
}

/** A fetch is handed on in parts of about this size, so that a well-compressed one is never unpacked all at once. */
const DELIVERY_BYTES = 1024 * 1024;

/** How far one partition has been read, and the checks that its log goes on from there. */
export class Cursor {
  /** The end of what is committed, as last seen. */
  end: number | undefined;
  private next: number;
  private landmark: Landmark | undefined;
  /** The landmark is to be read again before anything new. */
  private inDoubt = true;
  private hasFetched = false;
  private leaderEpoch: number | undefined;
  private readonly compaction: CompactionWatch;

  /** Nothing at or past `limit` is delivered. */
  constructor(
    readonly lane: KafkaLane,
    position: LanePosition,
    private readonly limit = Number.POSITIVE_INFINITY,
  ) {
    this.next = position.offset + 1;
    this.landmark = storedLandmark(position);
    this.compaction = new CompactionWatch(this.next);
  }

  get fetchOffset(): number {
    return this.awaited?.offset ?? this.next;
  }

  /** Even a cursor that begins at its limit is fetched once, so that the broker can say if that offset is gone. */
  get isFinished(): boolean {
    return this.hasFetched && this.next >= this.limit;
  }

  private get awaited(): Landmark | undefined {
    return this.inDoubt ? this.landmark : undefined;
  }

  /** After a break in fetching: a new leader may have lost the log's tail, and have put other records there since. */
  doubt(): void {
    this.inDoubt = true;
  }

  /** Call it before each fetch. An election that came while none was under way has failed none. */
  noteLeaderEpoch(epoch: number | undefined): void {
    if (epoch !== this.leaderEpoch) this.doubt();
    this.leaderEpoch = epoch;
  }

  /** What a fetch brought that is new. It throws where the partition cannot go on. */
  *take(fetched: FetchedPartition): Generator<Delivery> {
    this.end = fetched.lastStableOffset;
    if (!this.awaited) this.hasFetched = true;
    if (!this.awaited || this.awaited.offset >= this.end) this.inDoubt = false;
    let records: FoundRecord[] = [];
    let bytes = 0;
    let through = this.next - 1;
    try {
      for (const batch of readBatches(fetched.batches, fetched.aborted)) {
        this.check(batch.records, batch.lastOffset);
        for (const record of batch.records) {
          const { offset } = record;
          if (offset > through && offset < this.limit) records.push(this.compaction.see(record, offset));
        }
        const last = Math.min(batch.lastOffset, this.limit - 1);
        if (batch.isWithheld && last > through) this.compaction.pass(batch.firstOffset, last);
        through = Math.max(through, last);
        bytes += batch.decodedBytes;
        if (batch.lastOffset >= this.limit - 1) break;
        if (bytes < DELIVERY_BYTES) continue;
        yield* this.advance(records, through);
        records = [];
        bytes = 0;
      }
    } catch (error) {
      yield* this.advance(records, through);
      throw error instanceof AlluviumError ? error : this.unreadable(error);
    }
    yield* this.advance(records, through);
  }

  /** Says what is missing, after the broker refused the fetch offset. Nothing is, if only the landmark has expired. */
  explainOutOfRange({ after, through }: LaneExtent): AlluviumError | undefined {
    if (this.next <= after) {
      const range = `offsets ${this.next} to ${after}`;
      return this.gap(`${range} were deleted before they were applied, by retention or by hand`);
    }
    if (this.next > through + 1) {
      const range = `offsets ${through + 1} to ${this.next - 1}`;
      return this.gap(`${range} are missing: the position is past the log's end, as after a truncation or a new topic`);
    }
    // A landmark that the log has grown back over since is fetched again.
    if (!this.awaited || this.awaited.offset <= after) this.inDoubt = false;
    return undefined;
  }

  recreated(): AlluviumError {
    return this.gap(`the topic was deleted and re-created, so the old one's offsets from ${this.next} on are missing`);
  }

  /** A landmark that compaction has removed proves nothing either way. */
  private check(records: readonly FoundRecord[], lastOffset: number): void {
    const { awaited } = this;
    if (!awaited || lastOffset < awaited.offset) return;
    const found = records.find((record) => record.offset === awaited.offset);
    if (found && landmarkOf(new ByteBlock(this.lane, [found]).at(0) as SourceRecord).digest !== awaited.digest) {
      const cause = "the log was truncated or the topic re-created";
      const range = `the old log's offsets from ${this.next} on are missing`;
      throw this.gap(`offset ${awaited.offset} no longer holds the record that was applied: ${cause}, and ${range}`);
    }
    this.inDoubt = false;
    this.hasFetched = true;
  }

  private *advance(records: readonly FoundRecord[], through: number): Generator<Delivery> {
    if (through < this.next) return;
    this.next = through + 1;
    const block = new ByteBlock(this.lane, records);
    const last = block.at(block.length - 1);
    if (last) this.landmark = landmarkOf(last);
    // A position inside a gap would hide it from the next reading, which may begin with the tombstone.
    const isAtEnd = this.next >= Math.min(this.limit, this.end ?? this.limit);
    yield { block, through: isAtEnd ? through : this.compaction.last };
  }

  private gap(reason: string): AlluviumError {
    return new GapError(describePartition(this.lane), reason, "from the first offset that Kafka holds");
  }

  private unreadable(cause: unknown): AlluviumError {
    return new AlluviumError("data", `the record batch cannot be read: ${messageOf(cause)}`, {
      place: `${describePartition(this.lane)}, offset ${this.next}`,
      hint: "Mend the partition from a sound replica, or move past the batch with `alluvium offsets`.",
      cause,
    });
  }
}
