import { OLD_KEY_HEADER } from "../formats/adapters/debezium.js";
import { groupBy } from "../model/groups.js";
import { headerOf, type SourceRecord, timestampOf } from "../model/record.js";

/**
 * The insert in a change of key may need values of the old key's row, whose changes are in another partition. So a batch
 * that has one is put in the order in which its records were produced. Each lane keeps its own order.
 */
export function interleaved(records: readonly SourceRecord[]): readonly SourceRecord[] {
  const isMove = (record: SourceRecord): boolean => headerOf(record, OLD_KEY_HEADER) !== undefined;
  if (!records.some(isMove)) return records;
  const timed = [...groupBy(records, ({ lane }) => lane.id).values()].flatMap((own) => {
    let time = 0;
    return own.map((record) => {
      // Within its millisecond, such an insert goes after what the other lanes have.
      time = Math.max(time, (timestampOf(record) ?? 0) + (isMove(record) ? 0.5 : 0));
      return { record, time };
    });
  });
  return timed.sort((left, right) => left.time - right.time).map(({ record }) => record);
}
