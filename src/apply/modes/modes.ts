import type { ModeName } from "../../model/settings.js";
import { aggregate } from "./aggregate/mode.js";
import { append } from "./append/mode.js";
import { history } from "./history/mode.js";
import { insertNew } from "./insert-new/mode.js";
import { keyless } from "./keyless/mode.js";
import type { Mode } from "./mode.js";
import { sql } from "./sql/mode.js";
import { upsert } from "./upsert/mode.js";

export type { Mode };
export const MODES: Readonly<Record<ModeName, Mode>> = {
  upsert,
  history,
  "insert-new": insertNew,
  append,
  sql,
  keyless,
  aggregate,
};
