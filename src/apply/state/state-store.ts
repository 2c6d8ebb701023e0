import { randomBytes, randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Snapshot } from "../../delta/snapshot.js";
import { AlluviumError, hasKind } from "../../model/errors.js";
import { joinLocation } from "../../storage/location.js";
import type { Table } from "../../table/table.js";
import { txnVersion } from "../../write/proposal.js";
import type { Neighbours } from "./neighbours.js";
import { EMPTY_STATE, parseState, printState, type State } from "./state.js";

/** No plan takes longer than this from reading the table to its commit. */
const LONGEST_PLAN_MS = 60 * 60_000;

const APP_ID_PREFIX = "_alluvium:state:";

/**
 * One pipeline's files under `_alluvium/`. A state never changes, and counts only once a commit holds its number in a
 * `txn` action, which every engine carries through its checkpoints.
 */
export class StateStore {
  readonly appId: string;
  private readonly folder: string;
  /** The table's state, and one that may be about to replace it. */
  private readonly recent = new LRUCache<bigint, State>({ max: 2 });
  private readonly others = new Map<string, StateStore>();

  constructor(
    private readonly table: Table,
    pipeline: string,
  ) {
    this.appId = APP_ID_PREFIX + pipeline;
    // Distinct for distinct names, also on a disk that ignores case.
    this.folder = `_alluvium/${pipeline.replace(/[^a-z0-9_-]/gu, (other) => `~${other.codePointAt(0)?.toString(16)}~`)}`;
  }

  idIn(snapshot: Snapshot | undefined): bigint | undefined {
    return txnVersion(snapshot, this.appId);
  }

  newMarkerPath(): string {
    return `${this.folder}/markers-${randomUUID()}.parquet`;
  }

  async load(snapshot: Snapshot | undefined): Promise<State> {
    const id = this.idIn(snapshot);
    if (id === undefined) return EMPTY_STATE;
    const state = this.recent.get(id) ?? (await this.read(this.pathOf(id)));
    this.recent.set(id, state);
    return state;
  }

  /** The states of the other pipelines that have written the table, less any that has been cleared away. */
  async loadNeighbours(snapshot: Snapshot | undefined): Promise<Neighbours> {
    const neighbours = new Map<string, State>();
    for (const appId of snapshot?.transactions.keys() ?? []) {
      if (appId === this.appId || !appId.startsWith(APP_ID_PREFIX)) continue;
      const name = appId.slice(APP_ID_PREFIX.length);
      const store = this.others.get(name) ?? new StateStore(this.table, name);
      this.others.set(name, store);
      const state = await store
        .load(snapshot)
        .catch((error: unknown) => (hasKind(error, "damaged") ? undefined : Promise.reject(error)));
      if (state) neighbours.set(name, state);
    }
    return neighbours;
  }

  /** Stores a state, and gives the number that a commit must hold to make it count. */
  async save(state: State): Promise<bigint> {
    // 53 bits, so that a reader of the log that parses numbers as doubles keeps it whole.
    const id = randomBytes(8).readBigUInt64BE() >> 11n;
    await this.table.store.put(this.pathOf(id), Buffer.from(printState(state)));
    this.recent.set(id, state);
    return id;
  }

  /**
   * Time travel never reads an old state, so only plans under way can need one. Any file that they name is young,
   * or was named already when the earliest of them can have begun.
   */
  async vacuum(latest: Snapshot, now: number): Promise<number> {
    const unnamed = new Set<string>();
    for await (const { path, modifiedMs } of this.table.store.list(this.folder)) {
      if (modifiedMs < now - 2 * LONGEST_PLAN_MS) unnamed.add(path);
    }
    if (unnamed.size === 0) return 0;
    for (const snapshot of [await this.snapshotAt(latest, now - LONGEST_PLAN_MS), latest]) {
      const id = this.idIn(snapshot);
      if (id !== undefined) unnamed.delete(this.pathOf(id));
      const { markers, truncates, departures = [] } = await this.load(snapshot);
      for (const { path } of [...markers, ...truncates, ...departures]) unnamed.delete(path);
    }
    await this.table.store.remove([...unnamed]);
    return unnamed.size;
  }

  /** Nothing, if the log does not reach back that far. */
  private async snapshotAt(latest: Snapshot, timestampMs: number): Promise<Snapshot | undefined> {
    if (latest.timestamp <= timestampMs) return latest;
    return this.table.log
      .at({ timestampMs })
      .catch((error: unknown) => (hasKind(error, "data") ? undefined : Promise.reject(error)));
  }

  private pathOf(id: bigint): string {
    return `${this.folder}/state-${id}.json`;
  }

  private async read(path: string): Promise<State> {
    const place = joinLocation(this.table.store.location, path);
    const body = await this.table.store.read(path);
    if (body) return parseState(body.toString(), place);
    const hint = "Restore the _alluvium folder: a copy of a table needs it too.";
    throw new AlluviumError("damaged", "the pipeline's state is missing", { place, hint });
  }
}
