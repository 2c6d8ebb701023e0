import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DEV_CACHE } from "./cache.js";

/** Gives a run one folder for its temporary files and for the product's default cache, and removes it afterwards. */
export function setup() {
  const scratch = mkdtempSync(join(tmpdir(), "alluvium-tests-"));
  // PostgreSQL may run as another user.
  chmodSync(scratch, 0o711);
  Object.assign(process.env, {
    TMPDIR: scratch,
    XDG_CACHE_HOME: join(scratch, "cache"),
    ALLUVIUM_DEV_CACHE: DEV_CACHE,
  });
  process.once("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
}
