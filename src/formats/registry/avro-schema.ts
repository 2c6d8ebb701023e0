import { shown } from "../record-fault.js";
import { connectLogicalType, connectPrimitive, sourceTypeIn } from "../schemas/connect-schema.js";
import {
  decimalParameter,
  defaultText,
  isSchemaNode,
  parseSchemaText,
  type SchemaNode,
} from "../schemas/schema-node.js";
import {
  arrayWire,
  decimalWire,
  mapWire,
  scalarWire,
  structWire,
  timeOfDayWire,
  UNTYPED,
  type WireType,
  withNotes,
} from "../schemas/wire-type.js";
import { AvroCode, AvroReader, type AvroStep } from "./avro-reader.js";
import { SchemaWords } from "./words.js";
import type { WriterSchema } from "./writer-schemas.js";

const PRIMITIVES: ReadonlyMap<unknown, readonly [number, WireType]> = new Map([
  ["null", [AvroCode.null, UNTYPED]],
  ["boolean", [AvroCode.boolean, scalarWire("boolean")]],
  ["int", [AvroCode.long, scalarWire("integer")]],
  ["long", [AvroCode.long, scalarWire("long")]],
  ["float", [AvroCode.float, scalarWire("float")]],
  ["double", [AvroCode.double, scalarWire("double")]],
  ["bytes", [AvroCode.bytes, scalarWire("binary")]],
  ["string", [AvroCode.string, scalarWire("string")]],
]);

/** By underlying type too: the specification has a logical type on any other ignored. */
const LOGICAL_TYPES: ReadonlyMap<string, WireType> = new Map([
  ["int date", scalarWire("date", "days")],
  ["int time-millis", timeOfDayWire("millis")],
  ["long time-micros", timeOfDayWire("micros")],
  ...(["millis", "micros", "nanos"] as const).flatMap((unit) => [
    [`long timestamp-${unit}`, scalarWire("timestamp", unit)] as const,
    [`long local-timestamp-${unit}`, scalarWire("timestamp_ntz", unit)] as const,
  ]),
]);

interface Compiled {
  readonly step: AvroStep;
  wire: WireType;
}

/**
 * Names may be any text. The specification allows fewer, and libraries enforce that, but Debezium passes a topic
 * prefix or a column's name on as it is, and registries store them.
 */
export function compileAvro(schema: string, references: ReadonlyMap<string, string>): WriterSchema {
  const compiler = new AvroCompiler();
  for (const referenced of references.values()) compiler.compile(parseSchemaText(referenced), "");
  const { step, wire } = compiler.compile(parseSchemaText(schema), "");
  return new AvroReader(step, wire, compiler.words);
}

class AvroCompiler {
  readonly words = new SchemaWords();
  private readonly named = new Map<string, Compiled>();

  compile(node: unknown, namespace: string): Compiled {
    if (Array.isArray(node)) return this.compileUnion(node, namespace);
    if (typeof node === "string") return this.compile({ type: node }, namespace);
    if (!isSchemaNode(node) || node.type === undefined) throw new Error("a type is missing");
    const { type } = node;
    if (typeof type !== "string") return this.compile(type, namespace);

    const entry: Compiled = { step: { code: AvroCode.null, parts: [], words: [], size: 0 }, wire: UNTYPED };
    const filled = PRIMITIVES.get(type) ?? this.fill(entry, node, namespace);
    if (!filled) return this.named.get(fullName(type, namespace)) ?? this.named.get(type) ?? unknownType(type);
    entry.step.code = filled[0];
    entry.wire = logicalType(node) ?? filled[1];
    return entry;
  }

  private compileUnion(choices: readonly unknown[], namespace: string): Compiled {
    const branches = choices.map((choice) => this.compile(choice, namespace));
    if (branches.some(({ step }) => step.code === AvroCode.union)) throw new Error("a union holds a union");
    const [only, another] = branches.filter((_, index) => !isNull(choices[index]));
    const step = { code: AvroCode.union, parts: branches.map((branch) => branch.step), words: [], size: 0 };
    return { step, wire: only && !another ? only.wire : UNTYPED };
  }

  /** Gives the code and the type. Nothing, where the node only names a type. */
  private fill(entry: Compiled, node: SchemaNode, namespace: string): readonly [number, WireType] | undefined {
    const { step } = entry;
    const add = (part: unknown, within = namespace): WireType => {
      const compiled = this.compile(part, within);
      step.parts.push(compiled.step);
      return compiled.wire;
    };
    switch (node.type) {
      case "record":
      case "error": {
        // A record that holds itself meets its entry while that is untyped, and so is typed by its values from there.
        const within = this.define(entry, node, namespace);
        const fields = listIn(node, "fields").map((member): [string, WireType] => {
          if (!isSchemaNode(member) || typeof member.name !== "string") throw new Error("a field has no name");
          step.words.push(...this.words.add(member.name));
          return [member.name, withFieldNotes(add(member.type, within), member)];
        });
        return [AvroCode.record, structWire(new Map(fields))];
      }
      case "enum":
        this.define(entry, node, namespace);
        for (const symbol of listIn(node, "symbols")) step.words.push(...this.words.add(String(symbol)));
        return [AvroCode.enum, scalarWire("string")];
      case "fixed":
        this.define(entry, node, namespace);
        if (!Number.isSafeInteger(node.size)) throw new Error("a fixed has no size");
        step.size = Number(node.size);
        return [AvroCode.fixed, scalarWire("binary")];
      case "array":
        return [AvroCode.array, arrayWire(add(node.items))];
      case "map":
        return [AvroCode.map, mapWire(scalarWire("string"), add(node.values))];
      default:
        return undefined;
    }
  }

  /** Returns the namespace of what the type holds. */
  private define(entry: Compiled, { name, namespace }: SchemaNode, enclosing: string): string {
    if (typeof name !== "string") throw new Error("a record, enum or fixed has no name");
    const full = fullName(name, typeof namespace === "string" ? namespace : enclosing);
    this.named.set(full, entry);
    return full.slice(0, Math.max(0, full.lastIndexOf(".")));
  }
}

function fullName(name: string, namespace: string): string {
  return name.includes(".") || namespace === "" ? name.replace(/^\./, "") : `${namespace}.${name}`;
}

function unknownType(name: string): never {
  throw new Error(`unknown type ${shown(name)}`);
}

function listIn(node: SchemaNode, name: string): readonly unknown[] {
  const list = node[name];
  if (!Array.isArray(list)) throw new Error(`a type has no list of ${name}`);
  return list;
}

function isNull(node: unknown): boolean {
  return (isSchemaNode(node) ? node.type : node) === "null";
}

function withFieldNotes(wire: WireType, member: SchemaNode): WireType {
  const choices = [member.type].flat();
  const given = choices.find((choice) => !isNull(choice));
  const type = isSchemaNode(given) ? given : { type: given };
  const value = member.default ?? type["connect.default"];
  // Avro writes a default's bytes as the characters with their values.
  const isBytes = typeof value === "string" && (type.type === "bytes" || type.type === "fixed");
  return withNotes(wire, {
    isOptional: choices.some(isNull),
    default: defaultText(isBytes ? Buffer.from(value, "latin1").toString("base64") : value),
    sourceType: sourceTypeIn(type["connect.parameters"]),
  });
}

/** Connect's names come first: it marks as `timestamp-millis` a time that has no zone. */
function logicalType(node: SchemaNode): WireType | undefined {
  const connect =
    connectLogicalType(node["connect.name"], node["connect.parameters"]) ?? connectPrimitive(node["connect.type"]);
  if (connect) return connect;
  if (node.logicalType === "decimal" && (node.type === "bytes" || node.type === "fixed")) {
    return decimalWire(decimalParameter(node.precision, "precision"), decimalParameter(node.scale, "scale") ?? 0);
  }
  return LOGICAL_TYPES.get(`${String(node.type)} ${String(node.logicalType)}`);
}
