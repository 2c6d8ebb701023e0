import { sparkName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Protocol } from "./actions.js";
import { COLUMN_ID, PHYSICAL_NAME } from "./column-mapping.js";
import type { TableDefinition } from "./definition.js";
import { identityOf } from "./identity.js";
import { NAMED_READER_VERSION, NAMED_WRITER_VERSION, READER_FEATURES, supports, WRITER_FEATURES } from "./protocol.js";
import { allFields, atomicTypeNamed, holdsVariant } from "./schema.js";
import { canWiden, type RecordedWidening, typeChangesOf } from "./type-widening.js";

const NEED_MORE = { READ: "read", WRITE: "write to" } as const;

function refusal(use: keyof typeof NEED_MORE, needs: string, place: string, errorClass?: string): AlluviumError {
  return new AlluviumError("unsupported", `Alluvium cannot ${NEED_MORE[use]} this table, as it uses ${needs}`, {
    errorClass: errorClass ?? `DELTA_UNSUPPORTED_FEATURES_FOR_${use}`,
    place,
    hint: "Nothing was written. Use a table without it: docs/delta.md lists what is supported.",
  });
}

/** This comes before all else, since a table of the future may hold anything. */
export function assertReadableProtocol({ minReaderVersion, readerFeatures = [] }: Protocol, place: string): void {
  if (minReaderVersion > NAMED_READER_VERSION) {
    throw refusal("READ", `reader version ${minReaderVersion}`, place, "DELTA_INVALID_PROTOCOL_VERSION");
  }
  const unknown = readerFeatures.filter((feature) => !READER_FEATURES.includes(feature));
  if (unknown.length > 0) throw refusal("READ", `the table feature ${unknown.join(", ")}`, place);
}

function isKnownChange({ fromType, toType }: RecordedWidening): boolean {
  const from = atomicTypeNamed(String(fromType));
  const to = atomicTypeNamed(String(toType));
  return (
    from !== undefined && to !== undefined && (canWiden(from, to) || (from.kind === "string" && to.kind === "string"))
  );
}

export function assertReadable({ protocol, metadata, schema, columnMapping }: TableDefinition, place: string): void {
  assertReadableProtocol(protocol, place);
  if (metadata.format.provider !== "parquet") throw refusal("READ", `the format ${metadata.format.provider}`, place);
  const shredded = supports(protocol, "variantShredding") && schema.find(holdsVariant);
  if (shredded) throw refusal("READ", `the variant column ${sparkName(shredded.name)} (variantShredding)`, place);
  for (const field of allFields(schema)) {
    const change = typeChangesOf(field).find((candidate) => !isKnownChange(candidate));
    if (change) {
      const needs = `a type change of ${sparkName(field.name)} from ${change.fromType} to ${change.toType}`;
      throw refusal("READ", needs, place, "DELTA_UNSUPPORTED_TYPE_CHANGE_IN_SCHEMA");
    }
    if (columnMapping !== "none" && !(PHYSICAL_NAME in field.metadata && COLUMN_ID in field.metadata)) {
      throw new AlluviumError("damaged", `the mapped column ${sparkName(field.name)} has no id or physical name`, {
        place,
      });
    }
  }
}

const writable = new WeakSet<TableDefinition>();

/** Call it before anything is written or removed. A feature that is listed but unused is no obstacle. */
export function assertWritable(definition: TableDefinition, place: string): void {
  if (writable.has(definition)) return;
  assertReadable(definition, place);
  const { minWriterVersion, writerFeatures = [] } = definition.protocol;
  if (minWriterVersion > NAMED_WRITER_VERSION) {
    throw refusal("WRITE", `writer version ${minWriterVersion}`, place, "DELTA_INVALID_PROTOCOL_VERSION");
  }
  const unknown = writerFeatures.filter((feature) => !WRITER_FEATURES.includes(feature));
  if (unknown.length > 0) throw refusal("WRITE", `the table feature ${unknown.join(", ")}`, place);
  // This refuses an identity column of a kind that we do not know.
  for (const column of definition.schema) identityOf(column);
  writable.add(definition);
}
