import { AlluviumError } from "../model/errors.js";

/** In plain JavaScript a misspelt `condition` would otherwise change every row. */
export function checkKeys(options: object, ...known: readonly string[]): void {
  const isObject = typeof options === "object" && options !== null;
  const unknown = isObject ? Object.keys(options).find((key) => !known.includes(key)) : undefined;
  if (isObject && unknown === undefined) return;
  const reason = isObject ? `there is no option ${unknown}` : "the options must be an object";
  throw new AlluviumError("config", reason, { hint: `The options are ${known.join(", ")}.` });
}
