/** Runs queries in-process, and gives results in the form that the Spark driver gives them. */
import { afterAll, beforeAll } from "vitest";
import type { Engine } from "../../../src/engine/engine.js";
import { columnName } from "../../../src/engine/relation.js";
import type { Session } from "../../../src/engine/session.js";
import { quoteName, structField } from "../../../src/engine/sql-text.js";
import type { DataType } from "../../../src/model/data-type.js";
import { AlluviumError, hasKind } from "../../../src/model/errors.js";
import type { Plan } from "../../../src/model/plan.js";
import type { Catalog } from "../../../src/sql/bind/catalog.js";
import { catalogName } from "../../../src/sql/bind/labels.js";
import { bindQuery } from "../../../src/sql/bind/query.js";
import { parseScript } from "../../../src/sql/parse/parse.js";
import { planRelation } from "../../../src/sql/render/plan.js";
import { openTestRuntime, type TestRuntime } from "../../support/runtime.js";
import type { SparkFailure, SparkResult } from "../../support/spark.js";

export const NO_TABLES: Catalog = {
  resolve: () => Promise.reject(new AlluviumError("data", "no such table", { errorClass: "TABLE_OR_VIEW_NOT_FOUND" })),
};

/** SQL for the value with text in place of whatever the driver would round. */
function exact(sql: string, type: DataType, depth = 0): string {
  const item = `item${depth}`;
  switch (type.kind) {
    case "array":
      return `list_transform(${sql}, lambda ${item}: ${exact(item, type.element, depth + 1)})`;
    case "map":
      return `list_transform(map_entries(${sql}), lambda ${item}: {'key': ${exact(`${item}.key`, type.key, depth + 1)}, 'value': ${exact(`${item}.value`, type.value, depth + 1)}})`;
    case "struct": {
      const members = type.fields.map(
        ({ name, type }) => `${quoteName(name)} := ${exact(structField(sql, name), type, depth)}`,
      );
      return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${members.join(", ")}) END`;
    }
    case "date":
    case "timestamp":
    case "timestamp_ntz":
      return `strftime(${sql}, '${type.kind === "date" ? "%Y-%m-%d" : "%Y-%m-%dT%H:%M:%S.%f"}')`;
    case "decimal":
      return `CAST(${sql} AS VARCHAR)`;
    default:
      return sql;
  }
}

function plain(value, type: DataType): unknown {
  if (value === null) return null;
  switch (type.kind) {
    case "array":
      return value.map((item) => plain(item, type.element));
    case "map":
      return Object.fromEntries(value.map((entry) => [plain(entry.key, type.key), plain(entry.value, type.value)]));
    case "struct":
      return Object.fromEntries(type.fields.map((member) => [member.name, plain(value[member.name], member.type)]));
    case "timestamp":
    case "timestamp_ntz":
      return value.replace(".000000", "") + (type.kind === "timestamp" ? "Z" : "");
    case "decimal":
      return value.replace(/^(-?)\./, "$10.");
    case "binary":
      return Buffer.from(value).toString("base64");
    case "long":
      return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    default:
      return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
  }
}

export function parseQuery(text: string) {
  const [statement] = parseScript(text);
  if (statement?.kind !== "query") throw new Error(`not a query: ${text}`);
  return statement;
}

export async function resultOf(session: Session, plan: Plan): Promise<SparkResult> {
  const { sql, schema } = await planRelation(session, plan);
  const values = schema.map(({ type }, index) => `${exact(columnName(index), type)} AS v${index}`);
  const rows = await session.rows<Record<string, unknown>>(`SELECT ${values.join(", ")} FROM (${sql})`);
  return {
    columns: schema.map(({ name, type }) => ({ name, type: catalogName(type) })),
    rows: rows.map((row) =>
      Object.fromEntries(schema.map(({ name, type }, index) => [name, plain(row[`v${index}`], type)])),
    ),
  };
}

export function runQuery(engine: Engine, text: string, catalog = NO_TABLES): Promise<SparkResult> {
  return engine.withSession(async (session) => resultOf(session, await bindQuery(parseQuery(text), catalog)));
}

/** A failure that we expect, in the form of Spark's. A bug is thrown on. */
export function asFailure(error: unknown): SparkFailure {
  if (!hasKind(error, "data", "unsupported")) throw error;
  return { errorClass: error.errorClass ?? "", message: error.message };
}

/** An engine for all the tests of a file. */
export function useEngine() {
  let runtime: TestRuntime;
  beforeAll(async () => {
    runtime = await openTestRuntime({ spareCores: 1 });
  });
  afterAll(() => runtime.close());
  const query = (text: string, catalog?: Catalog) => runQuery(runtime.engine, text, catalog);
  return {
    engine: () => runtime.engine,
    query,
    /** Each row as an array. */
    table: async (text: string, catalog?: Catalog) => (await query(text, catalog)).rows.map(Object.values),
    value: async (expression: string) => (await query(`SELECT ${expression} AS v`)).rows[0]?.v,
  };
}
