/** Builds and runs images with buildah, which needs no daemon but must be root. */
import { join } from "node:path";
import { installed } from "../support/cache.js";
import { condaBin } from "../support/conda.js";
import { unpackDebian } from "../support/debian.js";
import { temporaryFolder } from "../support/folders.js";
import { runProcess } from "../support/processes.js";

/** A shell, the basic commands, and the libraries that those and DuckDB load. */
const DEBIAN = ["base-files", "dash", "coreutils", "libc6", "libgcc-s1", "libstdc++6"];
const COREUTILS_NEED = ["libacl1", "libattr1", "libgmp10", "libpcre2-8-0", "libselinux1"];

/** A buildah whose store is the running test's own. */
export function testBuildah() {
  const folder = temporaryFolder();
  const command = [
    "buildah",
    "--root",
    join(folder, "store"),
    "--runroot",
    join(folder, "run"),
    "--storage-driver=overlay",
  ];
  const run = async (...args: string[]) => (await runProcess(command[0], [...command.slice(1), ...args])).trim();
  return { command, run };
}

/** Stands in for `node:VERSION-slim` where no registry of images is in reach: Debian's files, with conda-forge's Node. */
export async function makeNodeImage({ run }: ReturnType<typeof testBuildah>, version: string) {
  const debian = await installed("image-base-1", (folder) =>
    unpackDebian(folder, async () => [...DEBIAN, ...COREUTILS_NEED]),
  );
  const container = await run("from", "scratch");
  await run("add", container, debian, "/");
  await run("add", container, join(await condaBin(`nodejs=${version}`), ".."), "/usr/local");
  // conda has written its own folder into Node, as the place of OpenSSL's settings.
  const env = ["PATH=/usr/local/bin:/usr/bin:/bin", "OPENSSL_CONF=/dev/null"];
  // npm may reach its registry through a proxy that has its own certificate.
  if (process.env.NODE_EXTRA_CA_CERTS) {
    await run("copy", "--chmod=644", container, process.env.NODE_EXTRA_CA_CERTS, "/etc/extra-ca.pem");
    env.push("NODE_EXTRA_CA_CERTS=/etc/extra-ca.pem");
  }
  await run("config", ...env.map((pair) => `--env=${pair}`), container);
  await run("commit", "--rm", container, `node:${version}-slim`);
}
