/** The definitions that a table goes through as it loses a reader feature. */
import { type DataType, structOf } from "../model/data-type.js";
import { type TableDefinition, withMetadata } from "./definition.js";
import { PROTECTED_BEFORE_VERSION } from "./properties.js";
import { withoutFeature } from "./protocol.js";
import { allFields, mapTypes, printSchema } from "./schema.js";
import { TYPE_CHANGES } from "./type-widening.js";

export const DROPPABLE_FEATURES = ["deletionVectors", "typeWidening"] as const;
export type DroppableFeature = (typeof DROPPABLE_FEATURES)[number];

export function hasTypeChanges({ schema }: TableDefinition): boolean {
  return allFields(schema).some(({ metadata }) => TYPE_CHANGES in metadata);
}

/** Sound once no file holds a narrower type. */
export function withoutTypeChanges(definition: TableDefinition): TableDefinition {
  if (!hasTypeChanges(definition)) return definition;
  const forget = (type: DataType): DataType =>
    type.kind === "struct"
      ? structOf(
          type.fields.map(({ metadata: { [TYPE_CHANGES]: _, ...metadata }, ...rest }) => ({ ...rest, metadata })),
        )
      : type;
  const schema = mapTypes(structOf(definition.schema), forget).fields;
  return withMetadata(definition, { schemaString: printSchema(schema) });
}

/**
 * The definition to commit as `version`. A reader that lacks the feature must never replay the commits before that, so
 * `checkpointProtection` obliges every writer to keep the checkpoints that hide them.
 */
export function withFeatureDropped(definition: TableDefinition, feature: string, version: number): TableDefinition {
  const protocol = withoutFeature(definition.protocol, feature, ["checkpointProtection"]);
  const configuration = { ...definition.properties, [PROTECTED_BEFORE_VERSION]: String(version) };
  return withMetadata({ ...definition, protocol }, { configuration });
}
