import pLimit, { type LimitFunction } from "p-limit";

/** A concurrency limit that can also run a task with no other beside it. A task must not wait for its own gate. */
export class Gate {
  readonly pass: LimitFunction;
  /** Two lone tasks would each hold some of the places and wait for the rest. */
  private readonly loneTasks = pLimit(1);

  constructor(width: number) {
    this.pass = pLimit(width);
  }

  passAlone<T>(work: () => Promise<T>): Promise<T> {
    const occupy = (places: number): Promise<T> => (places === 0 ? work() : this.pass(occupy, places - 1));
    return this.loneTasks(occupy, this.pass.concurrency);
  }
}
