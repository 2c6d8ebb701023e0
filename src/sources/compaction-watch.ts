import { ABSENT, type FoundRecord } from "../model/byte-block.js";

/** How far behind its delete a tombstone may be, where other producers write between the two. */
const REACH = 1000;

/**
 * Follows one partition's offsets, to find its lone tombstones: those that come after a gap, with no record of their
 * key since. Kafka's cleaner has then taken the delete that they followed.
 */
export class CompactionWatch {
  /** Undefined while no gap is within reach. */
  private sinceGap: FoundRecord[] | undefined = undefined;

  /** `next` is the offset that would leave no gap. */
  constructor(private next: number) {}

  /** The last offset that was there. */
  get last(): number {
    return this.next - 1;
  }

  /** For offsets that are there, and hold nothing to deliver: markers and aborted records. */
  pass(first: number, last: number): void {
    if (first > this.next) this.sinceGap = [];
    this.next = last + 1;
  }

  /** Gives the record, marked if it is a lone tombstone. */
  see(record: FoundRecord, offset: number): FoundRecord {
    this.pass(offset, offset);
    const { sinceGap } = this;
    if (!sinceGap) return record;
    const isLone = mayBeTombstone(record) && !sinceGap.findLast((earlier) => haveOneKey(earlier, record));
    if (sinceGap.push(record) > REACH) this.sinceGap = undefined;
    return isLone ? { ...record, isLone } : record;
  }
}

/** A converter may write a null as text, at most `{"schema":null,"payload":null}`. The format is the judge of that. */
const LONGEST_NULL = 40;

function mayBeTombstone({ keyStart, valueStart, valueEnd }: FoundRecord): boolean {
  return keyStart !== ABSENT && (valueStart === ABSENT || valueEnd - valueStart <= LONGEST_NULL);
}

function haveOneKey(left: FoundRecord, right: FoundRecord): boolean {
  if (left.keyStart === ABSENT) return false;
  return left.bytes.compare(right.bytes, right.keyStart, right.keyEnd, left.keyStart, left.keyEnd) === 0;
}
