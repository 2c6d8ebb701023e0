import { parseName } from "../sql/parse/parse.js";
import type { MatchKind, Merge, MergeAction } from "../sql/statements.js";
import { checkKeys } from "./check-keys.js";
import { type Assignments, assignmentsOf, optional, START } from "./syntax-of.js";
import type { WriteOptions, WriteReport } from "./write-report.js";

/** With a condition, more clauses of the same kind may follow. Without one, the clause is the last of its kind. */
interface Step<Open extends MatchKind, Kind extends MatchKind, Parts> {
  (clause: Parts & { readonly condition: string }): Steps<Open> & RunnableMerge;
  (...clause: object extends Parts ? [Last<Parts>?] : [Last<Parts>]): Steps<Exclude<Open, Kind>> & RunnableMerge;
}

type Last<Parts> = Parts & { readonly condition?: undefined };
type Setting = { readonly set: Assignments };
type Excepting = { readonly except?: readonly string[] };

interface WhenMatched<Open extends MatchKind> {
  /**
   * `.whenMatchedUpdate({ condition: "source.qty > 0", set: { qty: "source.qty" } })` is
   * `WHEN MATCHED AND source.qty > 0 THEN UPDATE SET qty = source.qty`.
   */
  readonly whenMatchedUpdate: Step<Open, "matched", Setting>;
  /** `.whenMatchedUpdateAll({ except: ["id"] })` is `WHEN MATCHED THEN UPDATE SET * EXCEPT (id)`. */
  readonly whenMatchedUpdateAll: Step<Open, "matched", Excepting>;
  /** `.whenMatchedDelete({ condition: "source.gone" })` is `WHEN MATCHED AND source.gone THEN DELETE`. */
  readonly whenMatchedDelete: Step<Open, "matched", unknown>;
}

interface WhenNotMatched<Open extends MatchKind> {
  /** `.whenNotMatchedInsert({ values: { id: "source.id" } })` is `WHEN NOT MATCHED THEN INSERT (id) VALUES (source.id)`. */
  readonly whenNotMatchedInsert: Step<Open, "notMatched", { readonly values: Assignments }>;
  /** `.whenNotMatchedInsertAll()` is `WHEN NOT MATCHED THEN INSERT *`. */
  readonly whenNotMatchedInsertAll: Step<Open, "notMatched", Excepting>;
}

interface WhenNotMatchedBySource<Open extends MatchKind> {
  /**
   * `.whenNotMatchedBySourceUpdate({ set: { live: "false" } })` is
   * `WHEN NOT MATCHED BY SOURCE THEN UPDATE SET live = false`.
   */
  readonly whenNotMatchedBySourceUpdate: Step<Open, "notMatchedBySource", Setting>;
  /** `.whenNotMatchedBySourceDelete()` is `WHEN NOT MATCHED BY SOURCE THEN DELETE`. */
  readonly whenNotMatchedBySourceDelete: Step<Open, "notMatchedBySource", unknown>;
}

interface RunnableMerge {
  /** Runs the merge, as one commit. */
  execute(options?: WriteOptions): Promise<WriteReport>;
}

type Steps<Open extends MatchKind> = {
  /** `.withSchemaEvolution()` is `MERGE WITH SCHEMA EVOLUTION`. */
  withSchemaEvolution<Self>(this: Self): Self;
} & ("matched" extends Open ? WhenMatched<Open> : unknown) &
  ("notMatched" extends Open ? WhenNotMatched<Open> : unknown) &
  ("notMatchedBySource" extends Open ? WhenNotMatchedBySource<Open> : unknown);

/** A MERGE in the making. It never changes: each step gives a new builder, which offers only what may come next. */
export type MergeBuilder = Steps<MatchKind>;

type Clause = Partial<Setting & Excepting & { readonly values: Assignments; readonly condition: string }>;
type Run = (statement: Merge, options: WriteOptions) => Promise<WriteReport>;

/** One object has every step. The type above hides those that are illegal, and the binder refuses them. */
export function mergeBuilder(statement: Merge, run: Run): MergeBuilder {
  const step =
    (when: MatchKind, key: "set" | "values" | "except" | undefined) =>
    (clause: Clause = {}): MergeBuilder => {
      checkKeys(clause, "condition", ...(key ? [key] : []));
      const added = { at: START, when, condition: optional(clause.condition), action: actionOf(clause, key) };
      return mergeBuilder({ ...statement, clauses: [...statement.clauses, added] }, run);
    };
  const steps: Record<keyof (MergeBuilder & RunnableMerge), unknown> = {
    whenMatchedUpdate: step("matched", "set"),
    whenMatchedUpdateAll: step("matched", "except"),
    whenMatchedDelete: step("matched", undefined),
    whenNotMatchedInsert: step("notMatched", "values"),
    whenNotMatchedInsertAll: step("notMatched", "except"),
    whenNotMatchedBySourceUpdate: step("notMatchedBySource", "set"),
    whenNotMatchedBySourceDelete: step("notMatchedBySource", undefined),
    withSchemaEvolution: () => mergeBuilder({ ...statement, schemaEvolution: true }, run),
    execute: (options: WriteOptions = {}) => run(statement, options),
  };
  return steps as MergeBuilder;
}

function actionOf(clause: Clause, key: "set" | "values" | "except" | undefined): MergeAction {
  if (key === undefined) return { kind: "delete" };
  if (key === "except") return { kind: "star", except: (clause.except ?? []).map(parseName) };
  return { kind: "assign", assignments: assignmentsOf(clause[key] ?? {}) };
}
