import { randomBytes, randomUUID } from "node:crypto";
import type { Snapshot } from "../../delta/snapshot.js";
import { AlluviumError } from "../../model/errors.js";
import { joinLocation } from "../../storage/location.js";
import type { Store } from "../../storage/store.js";
import { EMPTY_STATE, parseState, printState, type State } from "./state.js";

/**
 * One pipeline's files under `_alluvium/`. A state never changes, and counts only once a commit holds its number in a
 * `txn` action, which every engine carries through its checkpoints.
 */
export class StateStore {
  readonly appId: string;
  readonly folder: string;
  private readonly recent = new Map<bigint, State>();

  constructor(
    readonly store: Store,
    pipeline: string,
  ) {
    this.appId = `_alluvium:state:${pipeline}`;
    this.folder = `_alluvium/${folderName(pipeline)}`;
  }

  idIn(snapshot: Snapshot | undefined): bigint | undefined {
    return snapshot?.transactions.get(this.appId)?.version;
  }

  pathOf(id: bigint): string {
    return `${this.folder}/state-${id}.json`;
  }

  newMarkerPath(): string {
    return `${this.folder}/markers-${randomUUID()}.parquet`;
  }

  async load(snapshot: Snapshot | undefined): Promise<State> {
    const id = this.idIn(snapshot);
    if (id === undefined) return EMPTY_STATE;
    const known = this.recent.get(id);
    if (known) return known;
    const place = joinLocation(this.store.location, this.pathOf(id));
    const body = await this.store.read(this.pathOf(id));
    if (!body) {
      throw new AlluviumError("damaged", "the pipeline's state is missing", {
        place,
        hint: "Restore the _alluvium folder: a copy of a table needs it too.",
      });
    }
    return this.remember(id, parseState(body.toString(), place));
  }

  /** Stores a state, and gives the action that would make it count. */
  async save(state: State): Promise<bigint> {
    // 53 bits, so that a reader of the log that parses numbers as doubles keeps it whole.
    const id = randomBytes(8).readBigUInt64BE() >> 11n;
    await this.store.put(this.pathOf(id), Buffer.from(printState(state)));
    this.remember(id, state);
    return id;
  }

  /** Keeps two: the table's, and one that may be about to replace it. */
  private remember(id: bigint, state: State): State {
    for (const old of [...this.recent.keys()].slice(0, -1)) this.recent.delete(old);
    this.recent.set(id, state);
    return state;
  }
}

/** Distinct for distinct names, also on a disk that ignores case. */
function folderName(pipeline: string): string {
  return pipeline.replace(/[^a-z0-9_-]/gu, (character) => `~${character.codePointAt(0)?.toString(16)}~`);
}
