import type { Plan } from "../../model/plan.js";
import type { FromItem, TableSource } from "../syntax.js";

export type TableFunction = Extract<FromItem, { kind: "tableFunction" }>;

/** Finds what a FROM clause names, other than common tables, `range` and the generators. */
export interface Catalog {
  /** The binder applies the reference's alias. */
  resolve(reference: TableSource | TableFunction): Promise<Plan>;
}
