import { raise, withoutNulls } from "../compose.js";
import { hasInnerNulls, sortList } from "../ordering.js";
import { native, type Template, type Templates } from "./template.js";

function extreme(name: "greatest" | "least"): Template {
  return (call, ...args) => {
    if (!hasInnerNulls(call.type)) return `${name}(${args.join(", ")})`;
    return `${sortList(withoutNulls(`[${args.join(", ")}]`), call.type, name === "greatest", false)}[1]`;
  };
}

export const CONDITIONALS: Templates = {
  coalesce: native("coalesce"),
  greatest: extreme("greatest"),
  least: extreme("least"),
  /** Evaluates a value once for a lambda that repeats it. */
  let: (call, value) => call.apply(value),
  raise_error: (_, message) => raise("USER_RAISED_EXCEPTION", "{}", `coalesce(${message}, 'null')`),
};
