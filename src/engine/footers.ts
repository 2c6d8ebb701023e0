/** What the footers of Parquet files say of their columns. */
import { invariant } from "../model/errors.js";
import type { Session } from "./session.js";
import { quotePath } from "./sql-text.js";

/** A column, or a part of one, in the shape and under the name that DuckDB's reader gives it. */
export interface StoredPart {
  readonly name: string;
  readonly kind: "value" | "struct" | "list" | "map";
  /** A struct's fields, a list's element, or a map's key and value. */
  readonly parts: readonly StoredPart[];
  /** Of a value, as DuckDB spells it. */
  readonly type?: string;
  /** A two-level list of structs that have only this field. DuckDB takes it for a list of the field's values. */
  readonly onlyField?: string;
}

export interface Footer {
  readonly columns: readonly StoredPart[];
  /** The nodes of Parquet's own schema, without the root. */
  readonly nodes: readonly SchemaNode[];
}

interface SchemaNode {
  readonly name: string;
  readonly id: number | null;
  readonly repeated: boolean;
  readonly children: number;
  readonly annotation: string | null;
  readonly type: string | null;
}

/** By local path. Files that have one schema share one object. */
export async function readFooters(session: Session, localPaths: readonly string[]): Promise<Map<string, Footer>> {
  if (localPaths.length === 0) return new Map();
  const schemas = await session.rows<{ paths: string[]; nodes: SchemaNode[] }>(
    `SELECT list(file_name) AS paths, nodes FROM (
       SELECT file_name, list({name: name, id: CAST(field_id AS INTEGER), repeated: repetition_type = 'REPEATED',
         children: CAST(coalesce(num_children, 0) AS INTEGER), annotation: converted_type, type: duckdb_type
       } ORDER BY column_id) AS nodes
       FROM parquet_schema([${[...new Set(localPaths)].map(quotePath).join(", ")}]) WHERE column_id > 0 GROUP BY 1)
     GROUP BY nodes`,
  );
  return new Map(
    schemas.flatMap(({ paths, nodes }) => {
      const footer = { columns: columnsOf(nodes), nodes };
      return paths.map((path) => [path, footer] as const);
    }),
  );
}

/** The nodes come depth first. */
function columnsOf(nodes: readonly SchemaNode[]): StoredPart[] {
  let next = 0;
  const partOf = (parent?: SchemaNode): StoredPart => {
    const node = nodes[next++];
    invariant(node, "a Parquet group has the children that it counts");
    const holdsRepeated = nodes[next]?.repeated ?? false;
    const parts = Array.from({ length: node.children }, () => partOf(node));
    return shaped(node, parts, parent, holdsRepeated);
  };
  const columns: StoredPart[] = [];
  while (next < nodes.length) columns.push(partOf());
  return columns;
}

function shaped(
  { name, repeated, annotation, type }: SchemaNode,
  parts: readonly StoredPart[],
  parent: SchemaNode | undefined,
  holdsRepeated: boolean,
): StoredPart {
  if (annotation === "MAP_KEY_VALUE" || parent?.annotation === "MAP") return { name, kind: "map", parts };
  const isWrapper = annotation === "LIST" || annotation === "MAP";
  const only = parts.length === 1 && (isWrapper || repeated) ? parts[0] : undefined;
  const value: StoredPart = { name, kind: "value", parts, type: type?.replace(/\[\]$/, "") };
  const item: StoredPart = only ? { ...only, name } : parts.length > 0 ? { name, kind: "struct", parts } : value;
  if (!repeated) return item;
  // Parquet's rules for old lists tell a repeated group that is the element from one that only holds it.
  const isElement =
    parent?.annotation !== "LIST" || holdsRepeated || name === "array" || name === `${parent.name}_tuple`;
  return { name, kind: "list", parts: [item], onlyField: isElement && !isWrapper ? only?.name : undefined };
}
