import { type Schema, sparkName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import { type Name, placeOf, type TextPlace } from "./syntax.js";

export function refusal(errorClass: string, reason: string, at: TextPlace, hint?: string): AlluviumError {
  return new AlluviumError("data", reason, { errorClass, place: placeOf(at), hint });
}

export function unsupported(feature: string, at: TextPlace, hint = "docs/sql.md lists what is."): AlluviumError {
  return new AlluviumError("unsupported", `${feature} is not supported`, {
    errorClass: "UNSUPPORTED_FEATURE",
    place: placeOf(at),
    hint,
  });
}

/** Gives an error that has no place yet the place of the statement or clause that caused it. */
export function placed(error: unknown, at: TextPlace): unknown {
  if (!(error instanceof AlluviumError) || error.place !== undefined || error.kind === "bug") return error;
  const { kind, reason, errorClass, hint, cause } = error;
  return new AlluviumError(kind, reason, { errorClass, place: placeOf(at), hint, cause });
}

/** The same fault under the class that Delta gives it, if `classOf` knows one. */
export function reclassed(error: unknown, classOf: (errorClass: string) => string | undefined): unknown {
  if (!(error instanceof AlluviumError)) return error;
  const errorClass = classOf(error.errorClass ?? "");
  const { kind, reason, place, hint, cause } = error;
  return errorClass ? new AlluviumError(kind, reason, { errorClass, place, hint, cause }) : error;
}

/** A name as it would be written. */
export function nameText(name: Name): string {
  return name.map(sparkName).join(".");
}

export function columnsHint(schema: Schema): string {
  return `Its columns are ${schema.map(({ name }) => sparkName(name)).join(", ")}.`;
}
