import type { ByteBlock } from "../../model/byte-block.js";
import type { ChangeEvent, FormatAdapter, Reading, Repetition } from "../adapters/format-adapter.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { ExpectedBytes } from "../tape/expected-bytes.js";
import type { Token } from "../tape/tape.js";

/** An envelope that has been read in full, and the values by which others are known to say the same. */
interface Known {
  readonly values: readonly { readonly token: Token; readonly kind: number; readonly text: ExpectedBytes }[];
  readonly reading: Reading;
  readonly readPlace: Repetition["readPlace"];
}

const MAX_KNOWN = 8;

/** Reads the events of one stencil's records. Most differ from an earlier one only in their time and log position. */
export class Envelopes {
  private readonly known: Known[] = [];
  /** As with the records of many tables: looking through so many would take longer than reading each. */
  private isTooVaried = false;

  constructor(
    private readonly adapter: FormatAdapter,
    private readonly value: Payload,
    private readonly varying: ReadonlySet<Token>,
  ) {}

  /** From the record that the stencil has just scanned. */
  read(event: ChangeEvent, block: ByteBlock, ordered: boolean): void {
    const { known, value } = this;
    for (let index = 0; index < known.length; index++) {
      const envelope = known[index] as Known;
      if (!this.agreesWith(envelope)) continue;
      event.repeat(envelope.reading, value, block);
      envelope.readPlace(event, ordered);
      return;
    }
    event.readFrom(value, block, ordered);
    if (known.length === MAX_KNOWN) {
      this.isTooVaried = true;
      known.length = 0;
    }
    if (!this.isTooVaried && event.isRowChange) this.remember(event);
  }

  private agreesWith({ values }: Known): boolean {
    const { tape } = this.value;
    for (let index = 0; index < values.length; index++) {
      const { token, kind, text } = values[index] as Known["values"][number];
      if (tape.kind(token) !== kind || !text.matches(tape, token)) return false;
    }
    return true;
  }

  private remember(event: ChangeEvent): void {
    const { tape, root } = this.value;
    const repetition = this.adapter.repetition?.(tape, root);
    if (!repetition) return;
    const values = repetition.deciding
      .filter((token) => this.varying.has(token))
      .map((token) => ({ token, kind: tape.kind(token), text: new ExpectedBytes(Buffer.from(tape.written(token))) }));
    this.known.push({ values, reading: event.reading(), readPlace: repetition.readPlace });
  }
}
