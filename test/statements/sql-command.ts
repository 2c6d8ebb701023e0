import { join } from "node:path";
import { Readable } from "node:stream";
import { runSql, type SqlOptions } from "../../src/cli/sql/run-sql.js";
import { temporaryFolder } from "../support/folders.js";

/** Runs `alluvium sql` in this process, in an empty warehouse, and gives what it printed. */
export async function sql(
  text: string | undefined,
  options: Partial<SqlOptions> = {},
  { stdin = "", isTTY = false, env = {} } = {},
) {
  const folder = await temporaryFolder();
  const printed = { stdout: "", stderr: "" };
  const stream = (name: keyof typeof printed) => ({
    isTTY,
    write(more: string, written?: () => void) {
      printed[name] += more;
      written?.();
    },
  });
  const host = {
    stdin: Readable.from([Buffer.from(stdin)]),
    stdout: stream("stdout"),
    stderr: stream("stderr"),
    env,
  };
  await runSql(
    text,
    { warehouse: folder, cache: join(folder, ".cache"), format: "table", memoryLimit: "1GB", ...options },
    host,
  );
  return printed;
}
