import type { Snapshot } from "../../delta/snapshot.js";
import { AlluviumError } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { ChangeBlock, LanePosition } from "../../model/record.js";
import type { ApplySettings, DeltaSourceSettings } from "../../model/settings.js";
import { isRemote } from "../../storage/location.js";
import type { Runtime } from "../../table/runtime.js";
import type { Table } from "../../table/table.js";
import { Outages } from "../outages.js";
import { Outbox } from "../outbox.js";
import type { LaneExtent, ReadOptions, Source, SourceEvent } from "../source.js";
import { missingFeedWarning } from "./change-feed-need.js";
import {
  BEFORE_SNAPSHOT,
  DeltaLane,
  endOfVersion,
  isInSnapshot,
  LANE_ID,
  snapshotVersionIn,
  versionAfter,
} from "./delta-lane.js";
import { Gap, recreationGap, TableReader } from "./table-reader.js";

const LOCAL_POLL_MS = 250;
/** An object store charges for each look. */
const REMOTE_POLL_MS = 2000;
const REMEMBERED_DELIVERIES = 1000;

/** Another Delta table: its current rows, and then what each commit changes. */
export class DeltaSource implements Source {
  private reader: TableReader | undefined;
  private latestVersion = 0;
  /** Offsets leap from commit to commit, so the backlog counts what was delivered. */
  private deliveries: { readonly through: number; readonly count: number }[] = [];
  private resumeAfter = BEFORE_SNAPSHOT;

  constructor(
    private readonly settings: DeltaSourceSettings,
    private readonly runtime: Runtime,
    private readonly apply: ApplySettings,
    private readonly logger: Logger,
  ) {}

  async *read(options: ReadOptions): AsyncGenerator<SourceEvent> {
    const stopper = new AbortController();
    const signal = AbortSignal.any([options.signal, stopper.signal]);
    const outbox = new Outbox(signal);
    const following = this.follow({ ...options, signal }, outbox);
    try {
      yield* outbox.events(following);
    } finally {
      stopper.abort();
      // Its session must end before the engine does.
      await following.catch(() => undefined);
    }
  }

  backlog(_laneId: string, offset: number): number {
    const delivered = this.deliveries.reduce((sum, { through, count }) => (through > offset ? sum + count : sum), 0);
    return delivered + (this.reader?.unread(this.latestVersion) ?? 0);
  }

  async refreshBacklog(): Promise<void> {
    const latest = await (await this.runtime.table(this.settings.path)).refresh();
    this.latestVersion = latest?.version ?? this.latestVersion;
  }

  /** `after` asks for a new snapshot, unless a reading has met a version that can be passed over by itself. */
  async extents(): Promise<ReadonlyMap<string, LaneExtent>> {
    const latest = await (await this.runtime.table(this.settings.path)).refresh();
    if (!latest) throw this.noTable();
    return new Map([[LANE_ID, { after: this.resumeAfter, through: endOfVersion(latest.version) }]]);
  }

  acknowledge(): void {}

  async close(): Promise<void> {}

  private async follow({ resume, once, signal }: ReadOptions, outbox: Outbox): Promise<void> {
    const { clock } = this.runtime;
    const outages = new Outages((event) => outbox.put(event), once, signal, clock);
    const table = await outages.persist("opening", () => this.runtime.table(this.settings.path));
    const pollMs = isRemote(table.location) ? REMOTE_POLL_MS : LOCAL_POLL_MS;
    const findLatest = async (): Promise<Snapshot> => {
      for (;;) {
        const latest = await outages.persist("reading the log", () => table.refresh());
        if (latest) {
          outages.noteSuccess("finding the table");
          this.latestVersion = latest.version;
          return latest;
        }
        if (once || signal.aborted) throw this.noTable();
        outages.reportLasting("finding the table", this.noTable());
        await clock.sleep(pollMs, signal);
      }
    };

    const first = await findLatest();
    const warning = missingFeedWarning(this.settings, first.definition);
    if (warning && !once) this.logger.warn({}, warning);
    const position = (await resume([LANE_ID])).get(LANE_ID) ?? { offset: BEFORE_SNAPSHOT };
    const reader = this.openReader(table, first, position, outbox, signal);
    outbox.put({ kind: "opened", lane: reader.lane, after: position.offset });
    try {
      checkPosition(reader.lane, position);
      for (let latest = first; !signal.aborted; latest = await findLatest()) {
        await outages.persist("reading rows", () => reader.readThrough(latest));
        if (once) return;
        await clock.sleep(pollMs, signal);
      }
    } catch (error) {
      if (!(error instanceof Gap)) throw error;
      this.resumeAfter = error.resumeAfter;
      outbox.put({ kind: "lost", lane: reader.lane, error });
      while (!once && !signal.aborted) await clock.sleep(REMOTE_POLL_MS, signal);
    }
  }

  private openReader(
    table: Table,
    latest: Snapshot,
    { offset, fingerprint }: LanePosition,
    outbox: Outbox,
    signal: AbortSignal,
  ): TableReader {
    const begunAt = offset > BEFORE_SNAPSHOT ? snapshotVersionIn(fingerprint) : undefined;
    const lane = new DeltaLane(table.location, latest.definition.metadata.id, begunAt ?? latest.version);
    const deliver = async (page: ChangeBlock | undefined, through: number): Promise<void> => {
      await outbox.room();
      signal.throwIfAborted();
      outbox.put({ kind: "records", lane, block: page ?? [], through }, page && page.length * page.rowBytes);
      if (!page) return;
      this.deliveries = [...this.deliveries.slice(1 - REMEMBERED_DELIVERIES), { through, count: page.length }];
    };
    this.deliveries = [];
    const compares = this.settings.withoutChangeFeed === "compare";
    this.reader = new TableReader(
      { table, engine: this.runtime.engine, apply: this.apply, compares, deliver },
      lane,
      offset,
    );
    return this.reader;
  }

  private noTable(): AlluviumError {
    const details = { place: this.settings.path, hint: "Create it, or correct source.delta.path." };
    return new AlluviumError("data", "there is no Delta table here", details);
  }
}

function checkPosition(lane: DeltaLane, { offset, fingerprint }: LanePosition): void {
  if (offset <= BEFORE_SNAPSHOT) return;
  if (!lane.fits(fingerprint)) {
    throw recreationGap(lane.location, isInSnapshot(offset) ? lane.snapshotVersion : versionAfter(offset - 1));
  }
  if (isInSnapshot(offset) && snapshotVersionIn(fingerprint) === undefined) {
    const reason = `position ${offset} is a row of a snapshot, and nothing says of which version`;
    throw new Gap(lane.location, reason);
  }
}
