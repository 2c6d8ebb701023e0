/** Literals take short cuts, in our renderer and in DuckDB. The cases that Spark judges must hold for columns too. */
import { expect, test } from "vitest";
import type { Session } from "../../../src/engine/session.js";
import { bindExpression } from "../../../src/sql/bind/expression.js";
import { scopeOf } from "../../../src/sql/bind/scope.js";
import { ONE_ROW, project } from "../../../src/sql/bind/steps.js";
import { parseExpression } from "../../../src/sql/parse/parse.js";
import { planRelation } from "../../../src/sql/render/plan.js";
import { CASE_FILES, casesIn, isQuery } from "../../spark/expression-cases.js";
import { asFailure, resultOf, useEngine } from "./evaluate.js";

const { engine } = useEngine();
const LITERALS = ["null", "boolean", "number", "string", "typedLiteral", "interval", "intervalRange"];

/** The tree with a column in place of each literal, which is added to `found`. */
function withColumns(node, found: unknown[]) {
  if (typeof node !== "object" || node === null) return node;
  if (Array.isArray(node)) return node.map((item) => withColumns(item, found));
  if (LITERALS.includes(node.kind) && node.at)
    return { kind: "column", at: node.at, name: [`p${found.push(node) - 1}`] };
  return Object.fromEntries(Object.entries(node).map(([key, part]) => [key, withColumns(part, found)]));
}

/** Undefined where the statement needs its literals, for their values or for their types. */
function bindBothWays(text: string) {
  try {
    const syntax = parseExpression(text);
    const literals = [];
    const rewritten = withColumns(syntax, literals);
    const row = project(
      ONE_ROW,
      literals.map((one, index) => ({ name: `p${index}`, value: bindExpression(one, scopeOf([])) })),
    );
    const [constant, variable] = [bindExpression(syntax, scopeOf([])), bindExpression(rewritten, scopeOf([row]))];
    return JSON.stringify(constant.type) === JSON.stringify(variable.type) ? { row, constant, variable } : undefined;
  } catch (error) {
    asFailure(error);
    return undefined;
  }
}

async function outcome(session: Session, input, value) {
  const result = await resultOf(session, project(input, [{ name: "v", value }])).catch(asFailure);
  return "rows" in result ? result.rows : result.errorClass;
}

test.each(CASE_FILES.filter((file) => !casesIn(file).every(isQuery)))("%s gives the same on columns", async (file) => {
  const cases = casesIn(file).flatMap((text) =>
    text.startsWith("typeof") ? [] : [{ text, bound: bindBothWays(text) }],
  );
  const comparable = cases.flatMap(({ text, bound }) => (bound ? [{ text, ...bound }] : []));
  expect(comparable.length).toBeGreaterThan(cases.length / 2);
  await engine().withSession(async (session) => {
    for (const { text, row, constant, variable } of comparable) {
      const stored = { kind: "relation", ...(await session.materialize(await planRelation(session, row))) };
      expect.soft(await outcome(session, stored, variable), text).toEqual(await outcome(session, ONE_ROW, constant));
    }
  });
});
