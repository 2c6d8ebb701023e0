import { listText } from "../model/advice-text.js";
import { foldName } from "../model/data-type.js";
import type { SourceRecord } from "../model/record.js";
import type { RowWriter } from "./columns/row-writer.js";
import { KeyNames } from "./key-names.js";
import type { PayloadReader } from "./payload-reader.js";
import { RecordFault, shown } from "./record-fault.js";
import type { Tape, Token } from "./tape/tape.js";

/** Finds the key's columns where no setting names them: in the record key's fields, or else in the record's own list. */
export class KeyLearner {
  private readonly fieldNames: KeyNames;
  private readonly listedNames: KeyNames;
  private agreedNames: readonly string[] | undefined = undefined;

  constructor(
    private readonly rows: RowWriter,
    private readonly payloads: PayloadReader,
    keyPrefix = "",
  ) {
    this.fieldNames = new KeyNames((name) =>
      name.startsWith(keyPrefix) ? rows.rename(name.slice(keyPrefix.length)) : undefined,
    );
    this.listedNames = new KeyNames((name) => rows.rename(name));
  }

  /** Takes them from the first record that names them, and holds later records to them. */
  learn(record: SourceRecord, tape: Tape, list: Token): void {
    const { rows } = this;
    const names = this.namesOf(record, tape, list);
    if (names.length === 0 || names === this.agreedNames) return;
    if (rows.keys.length === 0) {
      this.take(names);
      return;
    }
    if (listKeys(names) !== listKeys(rows.keys)) {
      throw new RecordFault(
        `the record's key is (${listKeys(names)}), but the table's is (${listKeys(rows.keys)})`,
        `If the table's key still identifies a row, set ${listText("apply.keys", rows.keys)}. Otherwise fill a new ` +
          `table at another table.path, and set ${listText("apply.keys", names)}.`,
      );
    }
    this.agreedNames = names;
    rows.changes.onUndo(() => {
      this.agreedNames = undefined;
    });
  }

  /** Makes these the key, unless the record in hand turns out bad. */
  take(names: readonly string[]): void {
    this.rows.setKeys(names);
    this.rows.changes.onUndo(() => this.rows.setKeys([]));
  }

  /** Takes this record's, for a mode whose table has no key to hold records to. */
  follow(record: SourceRecord, tape: Tape, list: Token): void {
    const names = this.namesOf(record, tape, list);
    if (names !== this.rows.keys) this.rows.setKeys(names);
  }

  private namesOf(record: SourceRecord, tape: Tape, list: Token): readonly string[] {
    const key = this.payloads.structuredKey(record);
    const fields = key && this.fieldNames.read(key.tape, key.root);
    return fields && fields.length > 0 ? fields : this.listedNames.read(tape, list);
  }
}

export function listKeys(names: readonly string[]): string {
  return names.map(foldName).sort().map(shown).join(", ");
}
