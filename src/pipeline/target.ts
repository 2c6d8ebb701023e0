import { type Applier, createApplier } from "../apply/applier.js";
import { assertWritable } from "../delta/features.js";
import { assertNoMirroredMetadata } from "../delta/mirrored-metadata.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { Decoder } from "../formats/decoder.js";
import type { SkipJudge } from "../model/change-batch.js";
import { AlluviumError } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import type { PipelineSettings, TargetSettings } from "../model/settings.js";
import { traitsOf } from "../sources/source-kinds.js";
import type { Table } from "../table/table.js";
import type { Pool } from "../table/workers.js";
import { BatchPlanner } from "./batch-planner.js";
import type { PipelineScope } from "./context.js";
import { DeadLetters } from "./dead-letters/dead-letters.js";
import { backfillAppId, storedPositions } from "./positions.js";
import { isRouted } from "./routing/template.js";
import { createWorkerDecoder } from "./worker-decoder.js";

const TRANSACTION_RETENTION = "delta.setTransactionRetentionDuration";

/** One table of a pipeline, with all that turns records into its commits. */
export interface Target {
  readonly settings: TargetSettings;
  readonly table: Table;
  readonly decoder: Decoder;
  readonly applier: Applier;
  readonly planner: BatchPlanner;
  readonly deadLetters: DeadLetters | undefined;
  /** Throws unless the pipeline may write to the table as it stands. */
  check(snapshot: Snapshot | undefined): Promise<void>;
}

export async function openTarget(scope: PipelineScope, settings: TargetSettings): Promise<Target> {
  const { runtime, settings: pipeline, batchWriter } = scope;
  const logger = scope.logger.child({ table: settings.table.path });
  const table = await runtime.table(settings.table.path);
  const { name, format } = pipeline;
  const applier = await createApplier({ pipeline: name, format, settings, table, runtime, logger, batchWriter });
  const decoder = decoderFor(
    pipeline,
    settings,
    applier.ignoresColumn,
    logger,
    applier.skipJudge(),
    runtime.workers?.decode,
  );
  const deadLetters = await DeadLetters.open(scope, settings);
  return {
    settings,
    table,
    decoder,
    applier,
    deadLetters,
    planner: new BatchPlanner(decoder, applier, deadLetters && ((bad) => deadLetters.allowance(bad))),
    async check(snapshot) {
      if (snapshot) checkTable(table.location, snapshot);
      if (!isRouted(pipeline)) assertStartIsKnown(pipeline, table.location, snapshot);
      await applier.shapeOf(snapshot);
    },
  };
}

export function decoderFor(
  { source, format }: PipelineSettings,
  { table, apply }: TargetSettings,
  ignoredColumns: (name: string) => boolean,
  logger: Logger,
  skipJudge?: SkipJudge,
  pool?: Pool,
): Decoder {
  const { schemaRegistry } = traitsOf(source);
  return createWorkerDecoder({ format, table, apply, schemaRegistry, ignoredColumns, skipJudge, logger }, pool);
}

export function checkTable(place: string, snapshot: Snapshot): void {
  assertWritable(snapshot.definition, place);
  assertNoMirroredMetadata(snapshot.definition, place);
  if (snapshot.definition.properties[TRANSACTION_RETENTION] !== undefined) {
    throw new AlluviumError("unsupported", `${TRANSACTION_RETENTION} is set, and would expire the pipeline's offsets`, {
      place,
      hint: `Run: ALTER TABLE delta.\`${place}\` UNSET TBLPROPERTIES ('${TRANSACTION_RETENTION}')`,
    });
  }
}

export function assertStartIsKnown(
  { name, source }: PipelineSettings,
  place: string,
  snapshot: Snapshot | undefined,
): void {
  if (
    traitsOf(source).startFrom === "missing" &&
    snapshot?.files.length &&
    // A backfill's rows are newer than the records before it, so it is safe to start with the earliest.
    !snapshot.transactions.has(backfillAppId(name)) &&
    storedPositions(snapshot, name).size === 0
  ) {
    throw new AlluviumError("config", `the table has rows, but no offsets of pipeline ${name}`, {
      place,
      hint: "Set source.kafka.startFrom to say which records it already holds.",
    });
  }
}
