import type { DataType } from "../../../model/data-type.js";
import { invariant, itemAt } from "../../../model/errors.js";
import type { CallExpr, LiteralValue } from "../../../model/plan.js";

export interface CallSite extends CallExpr {
  /** The SQL of the call's lambda, on these names. */
  apply(...names: string[]): string;
}

/**
 * The SQL of one function, given that of its arguments other than a lambda. It may repeat them. The result is cast to
 * the call's type afterwards.
 */
export type Template = (call: CallSite, ...args: string[]) => string;
export type Templates = Readonly<Record<string, Template>>;

/** A DuckDB function that means the same. */
export function native(name: string): Template {
  return (_, ...args) => `${name}(${args.join(", ")})`;
}

export function typeAt(call: Pick<CallExpr, "args">, index: number): DataType {
  return itemAt(call.args, index).type;
}

export function elementOf(type: DataType): DataType {
  invariant(type.kind === "array", "the argument is an array");
  return type.element;
}

/** Undefined if the argument is not a literal. */
export function constantAt(call: Pick<CallExpr, "args">, index: number): LiteralValue | undefined {
  const arg = call.args[index];
  return arg?.kind === "literal" ? arg.value : undefined;
}

/** An argument that the binder made sure is a literal. */
export function textAt(call: Pick<CallExpr, "args">, index: number): string {
  const value = constantAt(call, index);
  invariant(typeof value === "string", "the argument is a string literal");
  return value;
}
