/** Beyond this, as for a record's schema, the call into native code pays. */
const LONG_BYTES = 256;

/** The texts between a record's values, which other records are expected to repeat. */
export class Gaps {
  /** For each gap, its length and the index of its first word or of its long text. */
  private readonly table: Int32Array;
  /**
   * Eight bytes each, or four or one in a shorter gap. A gap's last word may overlap the one before. JavaScript compares
   * doubles fastest, and no JSON text is NaN or zero.
   */
  private readonly words: Float64Array;
  private readonly longTexts: Buffer[] = [];

  constructor(texts: readonly Buffer[]) {
    const words: number[] = [];
    this.table = new Int32Array(2 * texts.length);
    for (const [gap, text] of texts.entries()) {
      const { length } = text;
      this.table[2 * gap] = length;
      this.table[2 * gap + 1] = length > LONG_BYTES ? this.longTexts.push(Buffer.from(text)) - 1 : words.length;
      if (length < 4) words.push(...text);
      else if (length < 8) words.push(text.readInt32LE(0), text.readInt32LE(length - 4));
      else if (length <= LONG_BYTES) {
        for (let at = 0; at < length; at += 8) words.push(text.readDoubleLE(Math.min(at, length - 8)));
      }
    }
    this.words = Float64Array.from(words);
  }

  /** Returns where the gap ends, or -1 if it is not at `start`. */
  pass(gap: number, bytes: Buffer, view: DataView, start: number, end: number): number {
    const { table, words } = this;
    const length = table[2 * gap] as number;
    let word = table[2 * gap + 1] as number;
    const next = start + length;
    if (next > end) return -1;
    if (length < 4 || length > LONG_BYTES) return this.isOddAt(word, bytes, start, length) ? next : -1;
    if (length < 8) {
      const fits = view.getInt32(start, true) === words[word] && view.getInt32(next - 4, true) === words[word + 1];
      return fits ? next : -1;
    }
    const last = next - 8;
    for (let at = start; at < last; at += 8) if (view.getFloat64(at, true) !== words[word++]) return -1;
    return view.getFloat64(last, true) === words[word] ? next : -1;
  }

  private isOddAt(word: number, bytes: Buffer, start: number, length: number): boolean {
    if (length > LONG_BYTES) return this.longTexts[word]?.compare(bytes, start, start + length) === 0;
    for (let at = 0; at < length; at++) if (bytes[start + at] !== this.words[word + at]) return false;
    return true;
  }
}
