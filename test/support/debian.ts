import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { runProcess } from "./processes.js";

/**
 * Unpacks Debian's packages into a folder, which needs no root and starts no service. `choose` names them, and may ask
 * `apt-get` first.
 */
export async function unpackDebian(
  folder: string,
  choose: (aptGet: (...args: string[]) => Promise<string>) => Promise<readonly string[]>,
): Promise<void> {
  const lists = join(folder, "lists");
  await mkdir(join(lists, "partial"), { recursive: true });
  const options = ["-qq", "-o", `Dir::State::Lists=${lists}`, "-o", `Dir::Cache=${lists}`];
  const aptGet = (...args: string[]) => runProcess("apt-get", [...options, ...args], { cwd: folder });
  await aptGet("update");
  await aptGet("download", ...(await choose(aptGet)));
  await runProcess("sh", ["-ec", 'for each in *.deb; do dpkg-deb --extract "$each" .; rm "$each"; done'], {
    cwd: folder,
  });
  await rm(lists, { recursive: true });
}

/** These packages, and those that they need and this machine lacks. */
export function withDependencies(...names: readonly string[]) {
  return async (aptGet: (...args: string[]) => Promise<string>) => {
    const plan = await aptGet("--simulate", "--reinstall", "--no-install-recommends", "install", ...names);
    return [...plan.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name);
  };
}
