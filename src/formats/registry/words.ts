/** A schema's field names and enum symbols, end to end, for tokens to point into. */
export class Words {
  private readonly words: Buffer[] = [];
  private length = 0;

  /** Returns where the word starts and ends. */
  add(text: string): readonly [number, number] {
    const word = Buffer.from(text);
    this.words.push(word);
    this.length += word.length;
    return [this.length - word.length, this.length];
  }

  bytes(): Buffer {
    return Buffer.concat(this.words);
  }
}
