import type { Logger } from "../model/logger.js";
import type { SchemaRegistrySettings, SourceSettings, TargetSettings } from "../model/settings.js";
import { isRemote } from "../storage/location.js";
import type { Stores } from "../storage/stores.js";
import type { Runtime } from "../table/runtime.js";
import type { Source } from "./source.js";

/** What a source's settings alone say of it. */
export interface SourceTraits {
  /** A lane with no position begins wherever the source stands when it is first opened. */
  readonly beginsNow?: boolean;
  /** It then also passes over all that came before, where a snapshot would not. */
  readonly beginsAtLatest?: boolean;
  /** Old records go by themselves, so a slow table can lose them. */
  readonly dropsRecords?: boolean;
  /** The difference of two offsets is about the number of records between them. */
  readonly offsetsCountRecords?: boolean;
  readonly hasTopics?: boolean;
  /** Whether the settings say where to begin, for a source that takes that setting. */
  readonly startFrom?: "given" | "missing";
  readonly schemaRegistry?: SchemaRegistrySettings | undefined;
}

/** Where the records go. Kafka partitions are shared by table path, and a Delta source needs the keys. */
type SourceTarget = Pick<TargetSettings, "table" | "apply">;

interface SourceKind<Settings> {
  traits(settings: Settings): SourceTraits;
  /** Reaches nothing yet. It loads the kind's code, so that a run pays only for the libraries that it uses. */
  open(settings: Settings, runtime: Runtime, logger: Logger, target: SourceTarget): Promise<Source>;
  /** What will stop a pipeline one day, though its next records would not show it. */
  forewarn?(settings: Settings, stores: Stores, mayConnect: boolean): Promise<string | undefined>;
}

const TOPIC_REFRESH_MS = 5000;

const SOURCE_KINDS: { readonly [Settings in SourceSettings as Settings["kind"]]: SourceKind<Settings> } = {
  kafka: {
    traits: ({ startFrom, schemaRegistry }) => ({
      beginsNow: startFrom?.kind === "latest",
      beginsAtLatest: startFrom?.kind === "latest",
      dropsRecords: true,
      offsetsCountRecords: true,
      hasTopics: true,
      startFrom: startFrom ? "given" : "missing",
      schemaRegistry,
    }),
    async open(settings, { stores, clock }, logger, { table }) {
      const { KafkaSource } = await import("./kafka/kafka-source.js");
      return new KafkaSource({ settings, stores, logger, destination: table.path, refreshMs: TOPIC_REFRESH_MS }, clock);
    },
  },
  file: {
    traits: ({ framing }) => ({ offsetsCountRecords: true, hasTopics: framing === "kcat" }),
    async open(settings, { clock }) {
      const { FileSource } = await import("./file/file-source.js");
      return new FileSource(settings, clock);
    },
  },
  delta: {
    traits: () => ({ beginsNow: true }),
    async open(settings, runtime, logger, { apply }) {
      const { DeltaSource } = await import("./delta/delta-source.js");
      return new DeltaSource(settings, runtime, apply, logger);
    },
    async forewarn(settings, stores, mayConnect) {
      if (isRemote(settings.path) && !mayConnect) return undefined;
      return (await import("./delta/change-feed-need.js")).checkFeed(settings, stores);
    },
  },
};

const kindOf = (settings: SourceSettings): SourceKind<SourceSettings> => SOURCE_KINDS[settings.kind];

export const traitsOf = (settings: SourceSettings): SourceTraits => kindOf(settings).traits(settings);

export async function forewarningOf(
  settings: SourceSettings,
  stores: Stores,
  mayConnect: boolean,
): Promise<string | undefined> {
  return kindOf(settings).forewarn?.(settings, stores, mayConnect);
}

export const openSource: SourceKind<SourceSettings>["open"] = (settings, ...rest) =>
  kindOf(settings).open(settings, ...rest);
