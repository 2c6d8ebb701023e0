import type { AddFile } from "../../delta/actions.js";
import type { Reads } from "../../delta/conflicts.js";
import type { TableDefinition } from "../../delta/definition.js";
import type { Session } from "../../engine/session.js";
import { filesThatMayMatch } from "../../engine/skipping.js";
import { allOf, conjunctsOf, hasSubquery, isDeterministic } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { foldConstants } from "../../sql/render/constants.js";
import type { Table } from "../../table/table.js";
import type { Proposal } from "../../write/proposal.js";
import type { RowChanges } from "../../write/row-changes.js";
import type { StagedChanges } from "../../write/staged.js";
import type { StatementCatalog } from "../catalog.js";

/** The table that a statement writes, as the statement found it. */
export interface WriteTarget {
  readonly session: Session;
  readonly catalog: StatementCatalog;
  readonly table: Table;
  /** The table's own, or a new one where there is no table yet. */
  readonly definition: TableDefinition;
  readonly files: readonly AddFile[];
}

/** What a statement comes to, before any file is written. */
export interface PlannedChanges extends Pick<Proposal, "operation" | "parameters" | "reads"> {
  readonly definition: TableDefinition;
  readonly changes: RowChanges;
  readonly metrics: (counts: StagedChanges["counts"]) => Proposal["metrics"];
}

/** The parts of a condition that statistics can judge, with constants such as `current_date() - 7` worked out. */
export function skippingFilter(session: Session, condition: Expr): Promise<Expr> {
  const plain = conjunctsOf(condition).filter((part) => isDeterministic(part) && !hasSubquery(part));
  return foldConstants(session, allOf(plain));
}

/** The files in which rows may pass a filter, and the means to judge those that other writers add meanwhile. */
export type Candidates = Required<Pick<Reads, "files" | "mayMatch">>;

export function candidatesFor({ definition, files }: WriteTarget, filter: Expr): Candidates {
  return {
    files: filesThatMayMatch(definition, files, filter),
    mayMatch: (added) => filesThatMayMatch(definition, [added], filter).length > 0,
  };
}
