import { connectLogicalType, connectPrimitive } from "./connect-schema.js";
import { isSchemaNode, type SchemaNode } from "./schema-node.js";
import { arrayWire, assumedWire, mapWire, scalarWire, structWire, UNTYPED, type WireType } from "./wire-type.js";

/** JSON Schema's numbers have no width. */
const SCALARS: ReadonlyMap<unknown, WireType> = new Map([
  ["boolean", scalarWire("boolean")],
  ["integer", assumedWire("long")],
  ["number", assumedWire("double")],
  ["string", scalarWire("string")],
]);

const STRING_FORMATS: ReadonlyMap<unknown, WireType> = new Map([
  ["date", scalarWire("date")],
  ["date-time", scalarWire("timestamp")],
]);

/**
 * The column types that a JSON Schema implies, with the annotations of Confluent's Connect converter. Whatever has
 * no single type is left to its values. Records are not validated against the schema.
 */
export function parseJsonSchema(text: string, references: ReadonlyMap<string, string>): WireType {
  const documents = new Map([...references].map(([name, schema]) => [name, JSON.parse(schema) as unknown]));
  const parsed = new Map<SchemaNode, WireType>();

  function parse(node: unknown, document: unknown): WireType {
    if (!isSchemaNode(node)) return UNTYPED;
    const known = parsed.get(node);
    if (known) return known;
    // A schema that holds itself meets this, and so is typed by its values from there down.
    parsed.set(node, UNTYPED);
    const wire = typeof node.$ref === "string" ? follow(node.$ref, document) : parseNode(node, document);
    parsed.set(node, wire);
    return wire;
  }

  function follow(reference: string, from: unknown): WireType {
    const [name = "", pointer = ""] = reference.split("#");
    const document = name === "" ? from : documents.get(name);
    const steps = pointer.split("/").slice(1).map(unescapeStep);
    return parse(
      steps.reduce(
        (node, step) => (isSchemaNode(node) && Object.hasOwn(node, step) ? node[step] : undefined),
        document,
      ),
      document,
    );
  }

  function parseNode(node: SchemaNode, document: unknown): WireType {
    const annotated =
      connectLogicalType(node.title, node["connect.parameters"]) ?? connectPrimitive(node["connect.type"]);
    if (annotated) return annotated;
    const choices = node.oneOf ?? node.anyOf ?? node.allOf;
    if (node.type === undefined && Array.isArray(choices)) {
      return parse(onlyOne(choices.filter((choice) => !isSchemaNode(choice) || choice.type !== "null")), document);
    }
    const type = Array.isArray(node.type) ? onlyOne(node.type.filter((choice) => choice !== "null")) : node.type;
    if (type === "array") return arrayWire(parse(node.items, document));
    if (type !== "object")
      return (type === "string" && STRING_FORMATS.get(node.format)) || (SCALARS.get(type) ?? UNTYPED);
    if (!isSchemaNode(node.properties)) {
      const value = parse(node.additionalProperties, document);
      return value.type ? mapWire(scalarWire("string"), value) : UNTYPED;
    }
    return structWire(
      new Map(Object.entries(node.properties).map(([name, member]) => [name, parse(member, document)])),
    );
  }

  const root: unknown = JSON.parse(text);
  return parse(root, root);
}

function onlyOne(choices: readonly unknown[]): unknown {
  return choices.length === 1 ? choices[0] : undefined;
}

function unescapeStep(step: string): string {
  return decodeURIComponent(step).replaceAll("~1", "/").replaceAll("~0", "~");
}
