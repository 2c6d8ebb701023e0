import { expect, test } from "vitest";
import { type Action, removalOf } from "../../src/delta/actions.js";
import { findConflict, type Reads } from "../../src/delta/conflicts.js";
import { newDefinition } from "../../src/delta/redefine.js";
import { dataFile, newTable, SCHEMA } from "./tables.js";

const { protocol, metadata } = newDefinition({ schema: SCHEMA });
const add = (path: string, dataChange = true): Action => ({ add: dataFile(path, { dataChange }) });
const remove = (path: string, dataChange = true): Action => ({ remove: removalOf(dataFile(path), dataChange, 0) });
const txn = (appId: string): Action => ({ txn: { appId, version: 1n } });
const domain = (name: string): Action => ({ domainMetadata: { domain: name, configuration: "", removed: false } });
const EAST: Reads = { files: [dataFile("east/a")], mayMatch: ({ path }) => path.startsWith("east") };

test.each<[string, Action[], Reads | undefined, Action[], string | undefined]>([
  ["blind appends", [add("x")], undefined, [add("y"), remove("z")], undefined],
  ["a new protocol", [add("x")], undefined, [{ metaData: metadata }, { protocol }], "DELTA_PROTOCOL_CHANGED"],
  ["new metadata", [add("x")], undefined, [{ metaData: metadata }], "DELTA_METADATA_CHANGED"],
  ["a txn, which only a fence guards", [txn("job")], undefined, [txn("job")], undefined],
  ["one domain", [domain("delta.clustering")], undefined, [domain("delta.clustering")], "DELTA_CONCURRENT_TRANSACTION"],
  ["row ids", [domain("delta.rowTracking")], undefined, [domain("delta.rowTracking")], undefined],
  ["an append where we read", [add("x")], EAST, [add("east/b")], "DELTA_CONCURRENT_APPEND"],
  ["changes elsewhere", [remove("east/a")], EAST, [add("west/b"), remove("west/a")], undefined],
  ["our compaction and an append", [remove("east/a", false), add("x", false)], EAST, [add("east/b")], undefined],
  [
    "a compaction of what we read",
    [add("x")],
    EAST,
    [remove("east/%61", false), add("east/b", false)],
    "DELTA_CONCURRENT_DELETE_READ",
  ],
  [
    "any removal, where we read all",
    [add("x")],
    { wholeTable: true },
    [remove("west/a")],
    "DELTA_CONCURRENT_DELETE_READ",
  ],
  ["two removals of one file", [remove("a")], undefined, [remove("a")], "DELTA_CONCURRENT_DELETE_DELETE"],
])("%s", (_, actions, reads, theirs, errorClass) => {
  const winners = [[], theirs].map((won, index) => ({ version: index + 1, timestamp: 0, actions: won }));
  expect(findConflict({ snapshot: undefined, actions, reads }, winners)?.errorClass).toBe(errorClass);
});

test.each([
  ["Serializable", "DELTA_CONCURRENT_APPEND"],
  ["WriteSerializable", undefined],
])("a blind append under %s", async (level, errorClass) => {
  const snapshot = await (await newTable({ "delta.isolationLevel": level })).latest();
  const winner = { version: 1, timestamp: 0, actions: [{ commitInfo: { isBlindAppend: true } }, add("east/b")] };
  expect(findConflict({ snapshot, actions: [add("x")], reads: EAST }, [winner])?.errorClass).toBe(errorClass);
});
