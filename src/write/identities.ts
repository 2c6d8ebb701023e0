import { type TableDefinition, withMetadata } from "../delta/definition.js";
import { identityOf, nextIdentity, withHighWaterMark } from "../delta/identity.js";
import { printSchema } from "../delta/schema.js";
import { columnName, type Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { sparkName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";

export interface RowsWithIdentities {
  readonly rows: Relation;
  /** With the new high water marks. Of two writers that both move one, the later conflicts and plans again. */
  readonly definition: TableDefinition;
}

/** Fills the null identity columns of inserted rows. `rows` are those of `RowChanges`. Undefined if there are none. */
export async function numberRows(
  session: Session,
  definition: TableDefinition,
  rows: Relation,
): Promise<RowsWithIdentities | undefined> {
  const schema = [...definition.schema];
  const values: string[] = [];
  for (const [index, column] of definition.schema.entries()) {
    const identity = identityOf(column);
    if (!identity) continue;
    const name = columnName(index);
    const lacks = `(keep IS TRUE AND file IS NULL AND ${name} IS NULL)`;
    const { count } = await session.row<{ count: bigint }>(
      `SELECT count(*) AS count FROM (${rows.sql}) WHERE ${lacks}`,
    );
    if (count === 0n) continue;
    const { step } = identity;
    const before = nextIdentity(column, identity) - step;
    const last = before + count * step;
    if (BigInt.asIntN(64, last) !== last) {
      throw new AlluviumError("data", `the identity column ${sparkName(column.name)} has run out of numbers`, {
        errorClass: "ARITHMETIC_OVERFLOW",
        hint: "Copy the rows to a new table, whose column has another start or a smaller step.",
      });
    }
    schema[index] = withHighWaterMark(column, last);
    const place = `sum(${lacks}::INTEGER) OVER (ROWS UNBOUNDED PRECEDING)`;
    const next = `CAST('${before}'::HUGEINT + ${place} * '${step}'::HUGEINT AS BIGINT)`;
    values.push(`CASE WHEN ${lacks} THEN ${next} ELSE ${name} END AS ${name}`);
  }
  if (values.length === 0) return undefined;
  return {
    rows: await session.materialize({ ...rows, sql: `SELECT * REPLACE (${values.join(", ")}) FROM (${rows.sql})` }),
    definition: withMetadata(definition, { schemaString: printSchema(schema) }),
  };
}
