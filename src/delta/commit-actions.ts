import { randomUUID } from "node:crypto";
import { AlluviumError, invariant } from "../model/errors.js";
import { VERSION } from "../model/version.js";
import { type Action, type AddFile, actionsOf, type CommitInfo, deletionVectorId } from "./actions.js";
import { definitionOf, type TableDefinition } from "./definition.js";
import { isDeletionVectorFile } from "./deletion-vectors.js";
import { assertWritable } from "./features.js";
import { assertNoMirroredMetadata } from "./mirrored-metadata.js";
import { storePathOf } from "./paths.js";
import { flagOf, ICT_SINCE_TIMESTAMP, ICT_SINCE_VERSION, isEnabled } from "./properties.js";
import { supports } from "./protocol.js";
import type { Snapshot } from "./snapshot.js";
import { numRecordsOf } from "./statistics.js";

export const ROW_TRACKING_DOMAIN = "delta.rowTracking";

function definitionAfter(snapshot: Snapshot | undefined, actions: readonly Action[]): TableDefinition {
  const [protocol = snapshot?.definition.protocol, secondProtocol] = actionsOf(actions, "protocol");
  const [metadata = snapshot?.definition.metadata, secondMetadata] = actionsOf(actions, "metaData");
  invariant(protocol && metadata, "a table's first commit has a protocol and metadata");
  invariant(!secondProtocol && !secondMetadata, "a commit has at most one protocol and one metadata");
  const same = protocol === snapshot?.definition.protocol && metadata === snapshot.definition.metadata;
  return same ? snapshot.definition : definitionOf(protocol, metadata);
}

/** A slip in any of these would double rows or bring deleted ones back, so it is stopped at the last door. */
function checkActions(snapshot: Snapshot | undefined, actions: readonly Action[]): void {
  const removed = new Set<string>();
  for (const remove of actionsOf(actions, "remove")) {
    const path = storePathOf(remove);
    // DROP FEATURE gives the files of deletion vectors tombstones of their own.
    if (!remove.dataChange && isDeletionVectorFile(path)) continue;
    const live = snapshot?.filesByPath.get(path);
    const cancels = live && deletionVectorId(live.deletionVector) === deletionVectorId(remove.deletionVector);
    invariant(cancels && !removed.has(path), `the remove of ${path} cancels a live file, once`);
    removed.add(path);
  }
  const added = new Set<string>();
  for (const add of actionsOf(actions, "add")) {
    const path = storePathOf(add);
    const live = removed.has(path) ? undefined : snapshot?.filesByPath.get(path);
    const doubles = live && deletionVectorId(live.deletionVector) !== deletionVectorId(add.deletionVector);
    invariant(!doubles && !added.has(path), `${path} is in the table only once`);
    added.add(path);
  }
  const appIds = actionsOf(actions, "txn").map(({ appId }) => appId);
  invariant(new Set(appIds).size === appIds.length, "a commit has one txn for each appId");
}

/** Files from before row tracking was switched on are added again, to be given ids. */
function filesToBackfill(snapshot: Snapshot, actions: readonly Action[]): Action[] {
  const touched = new Set(actions.flatMap(({ add, remove }) => add ?? remove ?? []).map(storePathOf));
  return snapshot.files
    .filter((file) => file.baseRowId === undefined && !touched.has(storePathOf(file)))
    .map((file) => ({ add: { ...file, dataChange: false } }));
}

function withRowIds(
  snapshot: Snapshot | undefined,
  definition: TableDefinition,
  actions: readonly Action[],
): readonly Action[] {
  const suspended = flagOf(definition.properties, "delta.rowTrackingSuspended");
  if (!supports(definition.protocol, "rowTracking") || suspended) return actions;
  const version = (snapshot?.version ?? -1) + 1;
  const oldMark: number = JSON.parse(snapshot?.domains.get(ROW_TRACKING_DOMAIN) ?? "{}").rowIdHighWaterMark ?? -1;
  let mark = oldMark;
  const numbered = (add: AddFile): AddFile => {
    const defaultRowCommitVersion = add.defaultRowCommitVersion ?? version;
    if (add.baseRowId !== undefined) return { ...add, defaultRowCommitVersion };
    const rows = numRecordsOf(add);
    if (rows === undefined || !Number.isSafeInteger(mark + rows)) {
      throw new AlluviumError(
        "unsupported",
        `row ids cannot be given to ${add.path}, whose rows are not counted or too many`,
        {
          errorClass: "DELTA_ROW_ID_ASSIGNMENT_WITHOUT_STATS",
          hint: "Run OPTIMIZE first: it writes the file again, with statistics.",
        },
      );
    }
    mark += rows;
    return { ...add, baseRowId: mark - rows + 1, defaultRowCommitVersion };
  };
  const enabling = snapshot && isEnabled(definition, "rowTracking") && !isEnabled(snapshot.definition, "rowTracking");
  const all = enabling ? [...actions, ...filesToBackfill(snapshot, actions)] : actions;
  const stamped = all.map((action) => (action.add ? { add: numbered(action.add) } : action));
  if (mark === oldMark) return stamped;
  const configuration = JSON.stringify({ rowIdHighWaterMark: mark });
  return [...stamped, { domainMetadata: { domain: ROW_TRACKING_DOMAIN, configuration, removed: false } }];
}

/** Readers need to know where the times of files end and those inside commits begin. */
function withEnablement(actions: readonly Action[], version: number, timestamp: number): readonly Action[] {
  const since = { [ICT_SINCE_VERSION]: String(version), [ICT_SINCE_TIMESTAMP]: String(timestamp) };
  return actions.map((action) => {
    const { metaData } = action;
    return metaData ? { metaData: { ...metaData, configuration: { ...metaData.configuration, ...since } } } : action;
  });
}

/** The lines of one attempt to commit on top of `read`: all that depends on the version or the time is set anew. */
export function completeCommit(
  snapshot: Snapshot | undefined,
  given: readonly Action[],
  place: string,
  now: number,
): Action[] {
  const definition = definitionAfter(snapshot, given);
  assertWritable(snapshot?.definition ?? definition, place);
  assertWritable(definition, place);
  if (given.some(({ add, remove }) => add ?? remove)) assertNoMirroredMetadata(definition, place);
  checkActions(snapshot, given);
  let actions = withRowIds(
    snapshot,
    definition,
    given.filter((action) => !action.commitInfo),
  );
  if (!snapshot)
    actions = actions.map((one) => (one.metaData ? { metaData: { createdTime: now, ...one.metaData } } : one));
  const timed = isEnabled(definition, "inCommitTimestamp");
  const inCommitTimestamp = timed ? Math.max(now, (snapshot?.timestamp ?? 0) + 1) : undefined;
  if (snapshot && inCommitTimestamp !== undefined && !isEnabled(snapshot.definition, "inCommitTimestamp")) {
    actions = withEnablement(actions, snapshot.version + 1, inCommitTimestamp);
  }
  const own: CommitInfo = {
    inCommitTimestamp,
    timestamp: inCommitTimestamp ?? now,
    txnId: randomUUID(),
    readVersion: snapshot?.version,
    // With this, a commit that is cut off at the end of a line cannot pass for a whole one.
    numActions: actions.length + 1,
    engineInfo: `Alluvium/${VERSION}`,
  };
  // Spread twice: our fields come first, within the anchor, and also win.
  return [{ commitInfo: { ...own, ...actionsOf(given, "commitInfo")[0], ...own } }, ...actions];
}
