import { BytesIEC } from "@grafana/grafana-foundation-sdk/units";
import type { Panel } from "./board.js";

/** PromQL over the tables that a dashboard's variables select. Several instances may each report on one table. */
export class Selection {
  readonly #matchers: string;
  readonly #grouping: readonly string[];

  constructor(matchers: string, grouping: readonly string[] = []) {
    this.#matchers = matchers;
    this.#grouping = grouping;
  }

  where(matcher: string): Selection {
    return new Selection(`${this.#matchers}, ${matcher}`, this.#grouping);
  }

  by(...labels: readonly string[]): Selection {
    return new Selection(this.#matchers, labels);
  }

  series(metric: string): string {
    return `alluvium_${metric}{${this.#matchers}}`;
  }

  /** `sum` for what instances share out between them; `max` or `min` for what each sees whole. */
  gauge(aggregation: "sum" | "max" | "min", metric: string): string {
    return this.#aggregate(aggregation, this.series(metric));
  }

  rate(counter: string): string {
    return this.#aggregate("sum", `rate(${this.series(counter)}[$__rate_interval])`);
  }

  /** Of the busiest instance. Scrapes are not evenly spaced, so a rate can come out a little over 1. */
  shareOfTime(seconds: string): string {
    return `clamp_max(${this.#aggregate("max", `rate(${this.series(seconds)}[$__rate_interval])`)}, 1)`;
  }

  increaseInRange(counter: string): string {
    return `round(${this.#aggregate("sum", `increase(${this.series(counter)}[$__range])`)})`;
  }

  age(timestamp: string): string {
    return `time() - ${this.gauge("max", timestamp)}`;
  }

  deadRowShare(): string {
    return `${this.gauge("max", "table_masked_rows")} / clamp_min(${this.gauge("max", "table_stored_rows")}, 1)`;
  }

  #aggregate(aggregation: string, vector: string): string {
    return `${aggregation}${this.#grouping.length > 0 ? ` by (${this.#grouping.join(", ")}) ` : ""}(${vector})`;
  }
}

export function memoryPanel(tables: Selection): Panel {
  const serving = `and on (job, instance) ${tables.series("batches_total")}`;
  return {
    title: "Memory",
    description: "The resident memory of each instance that serves these tables, beside its memoryLimit.",
    unit: BytesIEC,
    queries: {
      "{{instance}}": `process_resident_memory_bytes ${serving}`,
      "{{instance}} limit": `alluvium_memory_limit_bytes ${serving}`,
    },
  };
}
