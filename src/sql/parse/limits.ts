import { AlluviumError } from "../../model/errors.js";
import { placeOf, type TextPlace } from "../syntax.js";

/** For one call: a statement, or a script of them. */
export const MAX_SQL_CHARACTERS = 8_000_000;
/** Words, literals and signs in one statement. Each takes some 500 bytes until the statement has run. */
export const MAX_SQL_TOKENS = 1_500_000;
/** Brackets, subqueries, CASE and types inside one another. */
export const MAX_SQL_NESTING = 100;
/** Also counts each link of a chain such as `a + b + c` or a run of joins or unions, but not of AND, OR or a list. */
export const MAX_TREE_DEPTH = 400;

export function checkLength(text: string): void {
  if (text.length <= MAX_SQL_CHARACTERS) return;
  throw new AlluviumError("data", `the SQL has ${text.length} characters, and the limit is ${MAX_SQL_CHARACTERS}`, {
    hint: "Split it, or read the rows from a JSON, CSV or Parquet file.",
  });
}

export function checkTokens(count: number, at: TextPlace): void {
  if (count <= MAX_SQL_TOKENS) return;
  const reason = `the statement has ${count} words, literals and signs, and the limit is ${MAX_SQL_TOKENS}`;
  throw new AlluviumError("data", reason, {
    place: placeOf(at),
    hint: "Split it, or read the rows from a JSON, CSV or Parquet file.",
  });
}

export function tooComplex(reason: string, at: TextPlace): AlluviumError {
  return new AlluviumError("data", reason, {
    errorClass: "FAILED_TO_PARSE_TOO_COMPLEX",
    place: placeOf(at),
    hint: "Split the statement, with a table for the inner part.",
  });
}

/** What passes this check can be walked by recursion. */
export function checkDepth(tree: object, at: TextPlace): void {
  const pending: [node: object, depth: number][] = [[tree, 0]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, above] = next;
    const depth = "kind" in node ? above + 1 : above;
    if (depth > MAX_TREE_DEPTH) throw tooComplex(`more than ${MAX_TREE_DEPTH} operations are chained or nested`, at);
    for (const child of Object.values(node)) {
      if (typeof child === "object" && child !== null) pending.push([child, depth]);
    }
  }
}
