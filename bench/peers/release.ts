import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { installed } from "../../test/support/cache.js";
import { runProcess } from "../../test/support/processes.js";

export const RELEASE = { name: "0.1.0", commit: "6f2e07f" } as const;

/** The command of the first release, built from this repository's history. */
export async function releaseCli(): Promise<string> {
  const folder = await installed(`alluvium-${RELEASE.commit}`, async (cwd) => {
    await runProcess("git", ["clone", "--quiet", fileURLToPath(new URL("../..", import.meta.url)), cwd]);
    await runProcess("git", ["checkout", "--quiet", RELEASE.commit], { cwd });
    await runProcess("npm", ["ci", "--ignore-scripts"], { cwd });
    await runProcess("npm", ["run", "build"], { cwd });
  });
  return join(folder, "dist/cli/main.js");
}
