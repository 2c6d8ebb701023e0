import { existsSync } from "node:fs";
import { mkdir, readlink, rm, symlink, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isRunning } from "../../src/storage/process-folders.js";

/** Where the tests keep the servers and readers that they install. */
export const DEV_CACHE =
  process.env.ALLUVIUM_DEV_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "alluvium-dev");

/** A link is made in one step, and its target can say who holds the lock. */
async function takeLock(lock: string): Promise<void> {
  for (;;) {
    try {
      return await symlink(String(process.pid), lock);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
    const holder = await readlink(lock).catch(() => undefined);
    if (holder !== undefined && !isRunning(Number(holder))) await rm(lock, { force: true });
    else await sleep(200);
  }
}

/**
 * The folder `name` in the cache, which `install` fills on first use, once however many processes ask. It gets an empty
 * folder at its final path. Put the version in the name.
 */
export async function installed(name: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  const folder = join(DEV_CACHE, name);
  const ready = join(folder, ".ready");
  if (existsSync(ready)) return folder;
  await mkdir(DEV_CACHE, { recursive: true });
  const lock = `${folder}.lock`;
  await takeLock(lock);
  try {
    if (!existsSync(ready)) {
      await rm(folder, { recursive: true, force: true });
      await mkdir(folder);
      await install(folder);
      await writeFile(ready, "");
    }
  } finally {
    await rm(lock, { force: true });
  }
  return folder;
}
