import type { Session } from "../../engine/session.js";
import { quoteText } from "../../engine/sql-text.js";
import type { ChangeBatch } from "../../model/change-batch.js";
import { itemAt } from "../../model/errors.js";
import type { Layout } from "../layout/layout.js";
import { anySql } from "../sql-parts.js";
import type { FaultRule } from "./row-sql.js";

export const NO_PREVIOUS_HINT =
  "Take a snapshot of the source table, or give it REPLICA IDENTITY FULL so that every value is sent.";

/** The records' columns that some change in a batch leaves as they were. */
export class Unchanged {
  private constructor(
    private readonly layout: Layout,
    private readonly inputs: ReadonlySet<number>,
    readonly needsPrevious: boolean,
  ) {}

  static async of(session: Session, layout: Layout, batch: ChangeBatch, decoded: string): Promise<Unchanged> {
    const found = batch.hasUnchanged
      ? await session.rows<{ input: number }>(`SELECT DISTINCT unnest(unchanged) AS input FROM ${decoded}`)
      : [];
    return new Unchanged(layout, new Set(found.map(({ input }) => input)), batch.unchangedNeedsPrevious);
  }

  get occurs(): boolean {
    return this.inputs.size > 0;
  }

  has(input: number): boolean {
    return this.inputs.has(input);
  }

  /** A condition on a change. */
  is(input: number): string {
    return this.has(input) ? `(list_contains(unchanged, ${input}) IS TRUE)` : "false";
  }

  any(inputs: Iterable<number> = this.inputs): string {
    return anySql([...inputs].map((input) => this.is(input)));
  }

  /** Makes a change bad where it leaves this column unchanged and `lacking` holds. */
  missingRule(input: number, lacking: string): FaultRule {
    const { name } = itemAt(this.layout.shape.columns, input);
    return {
      condition: this.needsPrevious && this.has(input) ? `${this.is(input)} AND ${lacking}` : "false",
      reason: quoteText(`column ${name} holds the placeholder for an unchanged value, but there is no previous value`),
      hint: NO_PREVIOUS_HINT,
    };
  }
}

/** The records' columns from which these of the table's take their values. */
export function inputsOf({ sources }: Layout, columns: Iterable<number>): number[] {
  return [...columns].flatMap((column) => {
    const source = itemAt(sources, column);
    return source.kind === "input" ? [source.input] : source.kind === "formula" ? source.formula.reads : [];
  });
}

export function keyInputs(layout: Layout): number[] {
  return layout.keys.flatMap(({ column }) => inputsOf(layout, [column]));
}
