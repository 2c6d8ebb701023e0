import { keyOf, recordsOf, valueOfRecord } from "../../src/model/record.js";
import { waitFor } from "../support/processes.js";

/** Stands in for a table: it keeps what a source delivers, and the positions to resume from. */
export class Reader {
  positions = new Map();
  records = [];
  events = [];
  private stopper;
  private running;
  private failure;

  constructor(public source) {}

  get values() {
    return this.records.map((record) => valueOfRecord(record)?.toString() ?? null);
  }

  get keys() {
    return this.records.map((record) => keyOf(record)?.toString() ?? null);
  }

  of(kind) {
    return this.events.filter((event) => event.kind === kind);
  }

  get losses() {
    return this.of("lost").map((event) => event.error.message);
  }

  /** Reads to the end, and gives the values that were new. */
  async once() {
    const before = this.records.length;
    await this.consume(true, new AbortController().signal);
    return this.values.slice(before);
  }

  follow() {
    this.stopper = new AbortController();
    this.running = this.consume(false, this.stopper.signal).catch((error) => {
      this.failure = error;
    });
    return this;
  }

  async until(condition) {
    await waitFor(String(condition), () => this.failure || condition());
    if (this.failure) throw this.failure;
  }

  async stop() {
    this.stopper?.abort();
    await this.running;
    await this.source.close();
    if (this.failure) throw this.failure;
  }

  /** Runs before each event is taken, so that a test can be a slow reader. */
  beforeEvent = async (_event) => {};

  private async consume(once, signal) {
    const resume = async (ids) => new Map([...this.positions].filter(([id]) => ids.includes(id)));
    for await (const event of this.source.read({ resume, once, signal })) {
      await this.beforeEvent(event);
      this.events.push(event);
      if (event.kind !== "records") continue;
      for (const record of recordsOf(event.block)) this.records.push(record);
      const fingerprint = event.lane.fingerprint(event.block.at(event.block.length - 1));
      this.positions.set(event.lane.id, { offset: event.through, fingerprint });
    }
  }
}
