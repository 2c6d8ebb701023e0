import type { Snapshot } from "../../delta/snapshot.js";
import { invariant } from "../../model/errors.js";
import { type Proposal, withTransactions } from "../../write/proposal.js";
import { lostRace, mergeMasks, type Rebase } from "../../write/rebase.js";
import { printState, type State } from "./state.js";
import type { StateStore } from "./state-store.js";

/** Gives nothing where the change makes no sense on that state. */
export type StateEdit = (state: State) => State | undefined;

/** A change to the state that waits for its commit. If another instance changes the state first, it is made again. */
export class PendingState {
  private ids: { readonly base: bigint | undefined; readonly next: bigint | undefined } | undefined;

  constructor(
    private readonly states: StateStore,
    private readonly edit: StateEdit,
  ) {}

  /** Stores the state that the edit makes of this snapshot's, and says whether it could. */
  async baseOn(snapshot: Snapshot | undefined): Promise<boolean> {
    const id = this.states.idIn(snapshot);
    if (this.ids && id === this.ids.base) return true;
    const base = await this.states.load(snapshot);
    const next = this.edit(base);
    if (!next) return false;
    this.ids = { base: id, next: printState(next) === printState(base) ? undefined : await this.states.save(next) };
    return true;
  }

  /** Makes a proposal name the new state, on condition that the table still has the one that it was made of. */
  addTo(proposal: Proposal): Proposal {
    invariant(this.ids, "a state is stored before a commit names it");
    const { appId } = this.states;
    const sets = new Map(proposal.sets);
    if (this.ids.next === undefined) sets.delete(appId);
    else sets.set(appId, this.ids.next);
    return withTransactions({ ...proposal, sets }, { expects: new Map([[appId, this.ids.base]]) });
  }

  readonly rebase: Rebase = async (proposal, race) =>
    (await this.baseOn(race.latest))
      ? mergeMasks(this.addTo(proposal), race)
      : lostRace(race.table, "another instance changed the pipeline's state");
}
