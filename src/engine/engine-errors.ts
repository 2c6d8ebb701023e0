import { AlluviumError, messageOf } from "../model/errors.js";

/** What SQL's `error('[CLASS] text')` turns into. */
const RAISED = /^Invalid Input Error: \[([A-Z][A-Z0-9_.]*)\] ?([\s\S]*)$/;

const UNREADABLE_FILE =
  /^(No magic bytes|File '.*' too small to be a Parquet|Failed to read (Parquet )?file|Footer length)/;

/** Failures that DuckDB raises by itself, with the class that Spark gives them. The first match counts. */
const KNOWN_FAILURES: readonly (readonly [RegExp, string])[] = [
  [/^Overflow in (addition|subtraction|multiplication) of INT(8|16)\b/, "BINARY_ARITHMETIC_OVERFLOW"],
  [/^Overflow (in|on) (addition|subtraction|multiplication|negation|division|abs|SUM)/, "ARITHMETIC_OVERFLOW"],
  [/^More than one row returned by a subquery/, "SCALAR_SUBQUERY_TOO_MANY_ROWS"],
];

/** A failure to commit or to append rows loses its own category. */
const OUT_OF_MEMORY =
  /^(?:Out of Memory Error: |(?:TransactionContext Error: )?(?:Failed to [a-z ]+: )*(?=could not allocate|failed to (?:allocate|pin)))(.*)/;

/** For DuckDB's own error. */
export function isOutOfMemory(error: unknown): boolean {
  return OUT_OF_MEMORY.test(messageOf(error));
}

/** For an error as a session throws it, however it was wrapped since. */
export function ranOutOfMemory(error: unknown): boolean {
  return error instanceof AlluviumError && (isOutOfMemory(error.cause) || ranOutOfMemory(error.cause));
}

/** Sorts a DuckDB failure by what the caller should do about it. */
export function translateError(error: unknown): AlluviumError {
  if (error instanceof AlluviumError) return error;
  const message = withoutStatement(messageOf(error));
  const [, errorClass, text] = RAISED.exec(message) ?? [];
  if (errorClass !== undefined) return new AlluviumError("data", text ?? "", { errorClass, cause: error });

  const [, shortage] = OUT_OF_MEMORY.exec(message) ?? [];
  if (shortage !== undefined)
    return new AlluviumError("config", `out of memory: ${shortage}`, { hint: "Raise memoryLimit.", cause: error });

  const [, category = "", reason = message] = /^([\w ]+) Error: ([\s\S]*)$/.exec(message) ?? [];
  if (UNREADABLE_FILE.test(reason)) return new AlluviumError("damaged", reason, { cause: error });
  if (reason.startsWith("Max expression depth limit")) {
    const hint = "Compute parts of it in a subquery.";
    return new AlluviumError("unsupported", "the statement nests too deeply", { hint, cause: error });
  }
  const known = KNOWN_FAILURES.find(([pattern]) => pattern.test(reason));
  if (known) return new AlluviumError("data", firstLine(reason), { errorClass: known[1], cause: error });

  switch (category) {
    case "IO":
      return new AlluviumError("storage", reason, { cause: error });
    case "Out of Range":
    case "Conversion":
    case "Invalid Input":
    case "Invalid":
      return new AlluviumError("data", reason, { cause: error });
    case "Not implemented":
      return new AlluviumError("unsupported", reason, { cause: error });
    default:
      return new AlluviumError("bug", `the query engine failed: ${message}`, { cause: error });
  }
}

/** DuckDB quotes the statement, which is ours and means nothing to a user. */
function withoutStatement(message: string): string {
  return message.replace(/\n+LINE \d+:[\s\S]*$/, "");
}

function firstLine(text: string): string {
  return text.split("\n", 1).join("");
}
