import { basename, resolve } from "node:path";
import { LocalStore } from "../../src/storage/local-store.js";
import type { ByteRange, ListOptions, StoredFile } from "../../src/storage/store.js";
import { HOUR, type Time } from "./clock.js";

/** What all the processes of a world share: real folders, whose files bear the simulated time. */
export class Disk {
  private readonly modifiedAt = new Map<string, number>();
  /** By table, in the order of their commits. They are taken down as they land, since the log itself expires. */
  private readonly batchIds = new Map<string, number[]>();

  constructor(
    private readonly time: Time,
    private readonly pipeline: string,
    private readonly note: (event: string) => void,
  ) {}

  batchIdsOf(table: string) {
    if (!this.batchIds.has(table)) this.batchIds.set(table, []);
    return this.batchIds.get(table);
  }

  open(location: string) {
    const { time, modifiedAt, note } = this;
    const touch = (path: string) => modifiedAt.set(resolve(location, path), time.now);
    const dated = (file: StoredFile) => ({
      ...file,
      modifiedMs: modifiedAt.get(resolve(location, file.path)) ?? time.now,
    });
    const witness = (body: Uint8Array) => this.witness(basename(location), body);

    return new (class extends LocalStore {
      override async stat(path: string) {
        const file = await super.stat(path);
        return file && dated(file);
      }

      override async read(path: string, range?: ByteRange) {
        const body = await super.read(path, range);
        if (kindOf(location, path) === "lease" && Number(body?.toString()) > time.now) note("lease found");
        return body;
      }

      override async *list(folder: string, options?: ListOptions) {
        for await (const file of super.list(folder, options)) yield dated(file);
      }

      override async createIfAbsent(path: string, body: Uint8Array) {
        const outcome = await super.createIfAbsent(path, body);
        if (outcome === "exists") return outcome;
        touch(path);
        if (kindOf(location, path) === "commit") witness(body);
        return outcome;
      }

      override put(path: string, body: Uint8Array) {
        touch(path);
        if (kindOf(location, path) === "lease" && String(body) === "0") note("lease given back");
        return super.put(path, body);
      }

      override stagingPath(path: string) {
        touch(path);
        return super.stagingPath(path);
      }

      override remove(paths: readonly string[]) {
        // A writer removes its own uncommitted files at once. Only upkeep removes old ones.
        for (const path of paths) {
          if (modifiedAt.get(resolve(location, path)) < time.now - HOUR) note(`old ${kindOf(location, path)} removed`);
        }
        return super.remove(paths);
      }
    })(location);
  }

  private witness(table: string, body: Uint8Array) {
    const actions = actionsIn(body);
    const operation = operationOf(body);
    this.note(`committed ${operation}`);
    for (const { txn, add } of actions) {
      if (txn?.appId === this.pipeline) this.batchIdsOf(table).push(txn.version);
      if (add?.deletionVector && operation === "OPTIMIZE") this.note("masks carried over");
    }
  }
}

export function kindOf(location: string, path: string) {
  if (location.includes("_alluvium_routes")) return "route";
  if (/^_delta_log\/\d+\.json$/.test(path)) return "commit";
  if (path.startsWith("_delta_log/")) return "checkpoint";
  if (path.startsWith("_dv/")) return "deletion vector";
  if (path === "_alluvium/lease.txt") return "lease";
  return path.startsWith("_alluvium/") ? "state" : "data";
}

export function operationOf(commit: Uint8Array): string {
  return actionsIn(commit).find(({ commitInfo }) => commitInfo).commitInfo.operation;
}

function actionsIn(commit: Uint8Array) {
  const lines = Buffer.from(commit).toString().trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}
