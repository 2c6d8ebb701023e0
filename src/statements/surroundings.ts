import type { Runtime } from "../table/runtime.js";
import type { Namespace } from "./namespace.js";

/** What a statement needs in order to find the things that it names. */
export interface StatementScope {
  readonly runtime: Runtime;
  readonly names: Namespace;
  /** Tells the user something that is not a result. */
  readonly notice: (message: string) => void;
}
