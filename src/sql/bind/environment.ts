import { foldName } from "../../model/data-type.js";
import type { Plan } from "../../model/plan.js";
import type { Expression, Query, TableSource } from "../syntax.js";
import type { Catalog, TableFunction } from "./catalog.js";
import { GENERATORS } from "./functions/generators.js";
import { lookUp } from "./functions/library.js";
import type { Scope, ScopeColumn } from "./scope.js";

type Reference = TableSource | TableFunction;

/** Gives what to bind in place of a whole value of the result, as INSERT does for DEFAULT. */
export type Substitute = (
  value: Expression,
  position: number,
  inScope: readonly { readonly name: string }[],
) => Expression;

/** What a query is bound in. */
export interface Environment {
  /** What the catalog gave for each reference. */
  readonly tables: ReadonlyMap<Reference, Plan>;
  /** By folded name. */
  readonly commonTables: ReadonlyMap<string, Plan>;
  readonly outer?: Scope | undefined;
  bindQuery(query: Query, environment: Environment): Plan;
}

export function scopeIn(environment: Environment, columns: readonly ScopeColumn[]): Scope {
  const subquery = (query: Query, outer: Scope): Plan => environment.bindQuery(query, { ...environment, outer });
  return { columns, outer: environment.outer, subquery };
}

/** The name, if the reference could be to a common table. */
export function commonName(reference: Reference): string | undefined {
  return reference.kind === "table" && reference.name.length === 1 ? foldName(reference.name.join("")) : undefined;
}

/** The references in a syntax tree, other than those to its own common tables and to these. */
export function* referencesIn(
  syntax: unknown,
  common: ReadonlySet<string | undefined> = new Set(),
): Generator<Reference> {
  if (typeof syntax !== "object" || syntax === null) return;
  const node = syntax as Query | Reference;
  if (node.kind === "query") {
    const visible = new Set(common);
    for (const table of node.with) {
      yield* referencesIn(table.query, visible);
      visible.add(foldName(table.name));
    }
    yield* referencesIn([node.body, node.orderBy, node.limit, node.offset], visible);
    return;
  }
  if ((node.kind === "table" && !common.has(commonName(node))) || node.kind === "tableFunction") yield node;
  for (const part of Object.values(node)) yield* referencesIn(part, common);
}

/** Binding is synchronous, so whatever it will need from the catalog is fetched first. */
export async function resolveTables(syntax: unknown, catalog: Catalog): Promise<Environment["tables"]> {
  const tables = new Map<Reference, Plan>();
  for (const reference of referencesIn(syntax)) {
    const builtIn =
      reference.kind === "tableFunction" && (reference.name === "range" || lookUp(GENERATORS, reference.name));
    if (!builtIn) tables.set(reference, await catalog.resolve(reference));
  }
  return tables;
}
