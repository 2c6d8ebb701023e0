import type { Logger } from "../model/logger.js";
import type { SourceSettings, TargetSettings } from "../model/settings.js";
import type { Runtime } from "../table/runtime.js";
import type { Source } from "./source.js";

const TOPIC_REFRESH_MS = 5000;

/**
 * Reaches nothing yet. Each kind is loaded on demand, so that a run pays only for the libraries that it uses.
 * `target` is where the records go: Kafka partitions are shared only between instances with one table path, and a
 * Delta source needs the keys to tell an update from a move to another key.
 */
export async function openSource(
  settings: SourceSettings,
  runtime: Runtime,
  logger: Logger,
  target: Pick<TargetSettings, "table" | "apply">,
): Promise<Source> {
  switch (settings.kind) {
    case "file": {
      const { FileSource } = await import("./file/file-source.js");
      return new FileSource(settings);
    }
    case "kafka": {
      const { KafkaSource } = await import("./kafka/kafka-source.js");
      const destination = target.table.path;
      return new KafkaSource({ settings, stores: runtime.stores, logger, destination, refreshMs: TOPIC_REFRESH_MS });
    }
    case "delta": {
      const { DeltaSource } = await import("./delta/delta-source.js");
      return new DeltaSource(settings, runtime, target.apply);
    }
  }
}
