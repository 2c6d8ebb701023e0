export const MAX_GUESSES = 6;
const CREDIT_LIMIT = 32;
const RECORDS_A_REST = 256;
const NONE: never[] = [];

/** What recent records looked like. Where too few of the next ones do, guessing rests for a while. */
export class Guesses<Guess> {
  /** The one that fitted last comes first. */
  private recent: Guess[] = [];
  private credit = 0;
  private resting = 0;

  /** A miss costs about as much as `missCost` fits save. */
  constructor(private readonly missCost: number) {}

  get isResting(): boolean {
    return this.resting > 0;
  }

  toTry(): readonly Guess[] {
    return this.resting > 0 ? NONE : this.recent;
  }

  fitted(guess: Guess): void {
    if (this.credit < CREDIT_LIMIT) this.credit++;
    const { recent } = this;
    if (recent[0] === guess) return;
    for (let index = recent.indexOf(guess); index > 0; index--) recent[index] = recent[index - 1] as Guess;
    recent[0] = guess;
  }

  missed(): void {
    if (this.resting > 0) {
      this.resting--;
      return;
    }
    this.credit -= this.missCost;
    if (this.credit < -CREDIT_LIMIT) [this.credit, this.resting] = [0, RECORDS_A_REST];
  }

  add(guess: Guess, replaced?: Guess): void {
    this.recent = [guess, ...this.recent.filter((other) => other !== replaced).slice(0, MAX_GUESSES - 1)];
  }

  clear(): void {
    this.recent = [];
  }
}
