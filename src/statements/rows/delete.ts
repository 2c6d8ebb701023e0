import type { Delete } from "../../sql/statements.js";
import { assertNotAppendOnly } from "../../write/writer.js";
import { rewriteMetrics } from "./metrics.js";
import { conditionOf, deletionOf, predicateParameter, targetScope } from "./row-filter.js";
import type { PlannedChanges, WriteTarget } from "./target.js";

export async function planDelete(target: WriteTarget, statement: Delete): Promise<PlannedChanges> {
  assertNotAppendOnly(target.table, target.definition);
  const { where } = statement;
  const scope = await targetScope(target, statement, where ? [where.expression] : []);
  return {
    operation: "DELETE",
    parameters: predicateParameter(where),
    definition: target.definition,
    ...(await deletionOf(target, conditionOf(where, scope))),
    metrics: (counts) => ({ numDeletedRows: counts.rowsDeleted, ...rewriteMetrics(counts) }),
  };
}
