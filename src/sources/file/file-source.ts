import type { Clock } from "../../model/clock.js";
import { AlluviumError } from "../../model/errors.js";
import type { LanePosition } from "../../model/record.js";
import type { FileSourceSettings } from "../../model/settings.js";
import type { LaneExtent, ReadOptions, Source, SourceEvent } from "../source.js";
import { FileLane } from "./file-lane.js";
import { FileReader } from "./file-reader.js";
import { type FoundFile, findFiles, isMissing, unescapeGlob, unreadable } from "./find-files.js";

/** Polling works on every file system. It slows with the number of files, to keep an idle source cheap. */
const POLL_MS = 400;
const POLL_MS_PER_FILE = 4;
const LONGEST_POLL_MS = 30_000;
const START: LanePosition = { offset: 0 };

/** Files in name order, each a lane. */
export class FileSource implements Source {
  /** By lane id. */
  private readers = new Map<string, FileReader>();
  /** Files that are no lanes yet count towards the backlog of the last that is. */
  private unopened: { readonly after: FileReader | undefined; readonly bytes: number } | undefined;

  constructor(
    private readonly settings: FileSourceSettings,
    private readonly clock: Clock,
  ) {}

  async *read({ resume, once, signal }: ReadOptions): AsyncGenerator<SourceEvent> {
    const readers = new Map<string, FileReader>();
    const lost = new Set<FileReader>();
    this.readers = readers;
    let files = once ? await this.existingFiles() : await findFiles(this.settings.path);
    yield { kind: "connected" };
    while (!signal.aborted) {
      const lanes = files.map((file) => ({ file, lane: new FileLane(file.path, file.name) }));
      const added = lanes.filter(({ lane }) => !readers.has(lane.id));
      const positions = added.length > 0 ? await resume(added.map(({ lane }) => lane.id)) : undefined;
      for (const { file, lane } of added) {
        const position = positions?.get(lane.id) ?? START;
        readers.set(lane.id, new FileReader(lane, this.settings.framing, position, file.stats.size));
        this.unopened = undefined;
        yield { kind: "opened", lane, after: position.offset };
      }
      for (const { file, lane } of lanes) {
        const reader = readers.get(lane.id);
        if (!reader || lost.has(reader) || reader.hasSeen(file.stats)) continue;
        for await (const event of readFile(reader, file, once)) {
          if (signal.aborted) return;
          if (event.kind === "lost") lost.add(reader);
          yield event;
        }
      }
      if (once) return;
      await this.clock.sleep(Math.min(LONGEST_POLL_MS, POLL_MS + POLL_MS_PER_FILE * files.length), signal);
      files = await findFiles(this.settings.path);
    }
  }

  backlog(laneId: string, offset: number): number {
    const reader = this.readers.get(laneId);
    if (!reader) return 0;
    return (
      Math.max(0, reader.offset - offset) + reader.unread(reader === this.unopened?.after ? this.unopened.bytes : 0)
    );
  }

  async refreshBacklog(): Promise<void> {
    let bytes = 0;
    for (const { path, name, stats } of await findFiles(this.settings.path)) {
      const reader = this.readers.get(new FileLane(path, name).id);
      if (reader) reader.size = stats.size;
      else bytes += stats.size;
    }
    this.unopened = { after: [...this.readers.values()].at(-1), bytes };
  }

  async extents(): Promise<ReadonlyMap<string, LaneExtent>> {
    const extents = new Map<string, LaneExtent>();
    for (const file of await this.existingFiles()) {
      const reader = new FileReader(new FileLane(file.path, file.name), "value", START, file.stats.size);
      for await (const event of readFile(reader, file, true)) {
        if (event.kind === "lost") throw event.error;
      }
      extents.set(reader.lane.id, { after: START.offset, through: reader.offset });
    }
    return extents;
  }

  acknowledge(): void {}

  async close(): Promise<void> {}

  private async existingFiles(): Promise<FoundFile[]> {
    const files = await findFiles(this.settings.path);
    if (files.length > 0) return files;
    const hint = "Check source.file.path: a relative path starts at the config file's folder.";
    throw new AlluviumError("data", "no file matches this path", { place: unescapeGlob(this.settings.path), hint });
  }
}

async function* readFile(reader: FileReader, file: FoundFile, complete: boolean): AsyncGenerator<SourceEvent> {
  const { lane } = reader;
  try {
    for await (const block of reader.readOn(file.stats, complete)) {
      yield { kind: "records", lane, block, through: reader.offset };
    }
  } catch (error) {
    if (error instanceof AlluviumError) yield { kind: "lost", lane, error };
    else if ((error as NodeJS.ErrnoException).syscall === undefined) throw error;
    // A file that is moved away between two looks, as a writer's temporary file is, has nothing left to follow.
    else if (complete || !isMissing(error)) yield { kind: "lost", lane, error: unreadable(file.path, error) };
  }
}
