import { join } from "node:path";
import { installed } from "./cache.js";
import { TOOLS } from "./groups.js";
import { runProcess } from "./processes.js";

function condaClient(spec: string): string {
  const client = TOOLS.conda.find();
  if (client) return client;
  throw new Error(`installing ${spec} from conda-forge needs ${TOOLS.conda.name} on the PATH`);
}

/** The `bin` folder of a package from conda-forge, such as `minio-server=2025.01.20.14.49.07`. */
export async function condaBin(spec: string): Promise<string> {
  const folder = await installed(`conda-${spec.replace(/[^\w.-]+/g, "-")}`, (target) =>
    runProcess(condaClient(spec), [
      "create",
      "--yes",
      "--quiet",
      "--prefix",
      join(target, "env"),
      "--override-channels",
      "--channel",
      "conda-forge",
      spec,
    ]),
  );
  return join(folder, "env/bin");
}
