import { typeName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { Expr } from "../../model/plan.js";
import { placed } from "../refusal.js";
import type { TextPlace } from "../syntax.js";

/** Refuses what Spark refuses too. */
export function reject(errorClass: string, reason: string, hint?: string): never {
  throw new AlluviumError("data", reason, { errorClass, hint });
}

/** Refuses what Spark has and we lack. */
export function lack(what: string, hint = "See docs/sql-functions.md for what is."): never {
  throw new AlluviumError("unsupported", `${what} is not supported`, { errorClass: "UNSUPPORTED_FEATURE", hint });
}

export function mismatch(subclass: string, what: string, operands: readonly Expr[]): never {
  const types = operands.map((operand) => typeName(operand.type)).join(" and ");
  return reject(`DATATYPE_MISMATCH.${subclass}`, `${what} cannot take ${types}`, "Add a CAST.");
}

/** Gives a position to an error that has none yet, so that the innermost one is reported. */
export function located<T>(at: TextPlace, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(error, at);
  }
}
