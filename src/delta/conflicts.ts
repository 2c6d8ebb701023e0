import { AlluviumError } from "../model/errors.js";
import { type Action, type AddFile, actionsOf, type Commit } from "./actions.js";
import { ROW_TRACKING_DOMAIN } from "./commit-actions.js";
import { storePathOf } from "./paths.js";
import type { Snapshot } from "./snapshot.js";

/** What a transaction looked at before it wrote. A blind append looks at nothing. */
export interface Reads {
  readonly files?: readonly AddFile[];
  /** Whether a file added meanwhile could hold a row that the transaction would have read. */
  readonly mayMatch?: (added: AddFile) => boolean;
  readonly wholeTable?: boolean;
}

export interface Attempt {
  readonly snapshot: Snapshot | undefined;
  readonly actions: readonly Action[];
  readonly reads?: Reads;
}

function conflict(errorClass: string, { version, actions }: Commit, what: string): AlluviumError {
  const operation = actionsOf(actions, "commitInfo")[0]?.operation ?? "commit";
  return new AlluviumError("conflict", `another writer's ${operation}, at version ${version}, ${what}`, {
    errorClass,
    hint: "Nothing was committed. Try again.",
  });
}

/** Files written under one definition may be wrong under another, so any change of it is a conflict. */
export function definitionConflict(winners: readonly Commit[]): AlluviumError | undefined {
  for (const winner of winners) {
    if (winner.actions.some(({ protocol }) => protocol)) {
      return conflict(
        "DELTA_PROTOCOL_CHANGED",
        winner,
        winner.version === 0 ? "created the table" : "changed the protocol",
      );
    }
    if (winner.actions.some(({ metaData }) => metaData)) {
      return conflict("DELTA_METADATA_CHANGED", winner, "changed the schema or the properties");
    }
  }
  return undefined;
}

function domainConflict({ actions }: Attempt, winner: Commit): AlluviumError | undefined {
  const domains = new Set(actionsOf(actions, "domainMetadata").map(({ domain }) => domain));
  domains.delete(ROW_TRACKING_DOMAIN);
  const shared = actionsOf(winner.actions, "domainMetadata").find(({ domain }) => domains.has(domain));
  return shared && conflict("DELTA_CONCURRENT_TRANSACTION", winner, `changed the domain ${shared.domain}`);
}

function appendConflict({ snapshot, actions, reads }: Attempt, winner: Commit): AlluviumError | undefined {
  const files = actions.flatMap(({ add, remove }) => add ?? remove ?? []);
  const redefines = actions.some(({ metaData }) => metaData);
  if (files.length > 0 && !redefines && files.every(({ dataChange }) => !dataChange)) return undefined;
  const lenient = snapshot?.definition.properties["delta.isolationLevel"] === "WriteSerializable" && !redefines;
  if (lenient && actionsOf(winner.actions, "commitInfo")[0]?.isBlindAppend) return undefined;
  // Rows that were only moved were in files that it removed, which the rules on removal look at.
  const added = actionsOf(winner.actions, "add").find(
    (add) => add.dataChange && (reads?.wholeTable || reads?.mayMatch?.(add)),
  );
  return (
    added &&
    conflict(
      "DELTA_CONCURRENT_APPEND",
      winner,
      `added ${added.path}, which may hold rows that this one would have read`,
    )
  );
}

/** A new deletion vector counts as a removal: these rules go by path alone. */
function removalConflict({ actions, reads }: Attempt, winner: Commit): AlluviumError | undefined {
  const removed = actionsOf(winner.actions, "remove").map(storePathOf);
  const readPaths = new Set(reads?.files?.map(storePathOf));
  const wasRead = removed.find((path) => reads?.wholeTable || readPaths.has(path));
  if (wasRead !== undefined)
    return conflict("DELTA_CONCURRENT_DELETE_READ", winner, `changed ${wasRead}, which this one read`);
  const ours = new Set(actionsOf(actions, "remove").map(storePathOf));
  const both = removed.find((path) => ours.has(path));
  if (both === undefined) return undefined;
  return conflict("DELTA_CONCURRENT_DELETE_DELETE", winner, `changed ${both}, which this one changes too`);
}

/** Delta's rules on whether a transaction may still commit after these winners. A `txn` is the fence's business. */
export function findConflict(attempt: Attempt, winners: readonly Commit[]): AlluviumError | undefined {
  for (const winner of winners) {
    const found =
      definitionConflict([winner]) ??
      domainConflict(attempt, winner) ??
      appendConflict(attempt, winner) ??
      removalConflict(attempt, winner);
    if (found) return found;
  }
  return undefined;
}
