import avro from "avsc";
import { connectLogicalType, connectPrimitive } from "../schemas/connect-schema.js";
import { decimalParameter, isSchemaNode, type SchemaNode } from "../schemas/schema-node.js";
import {
  arrayWire,
  assumedWire,
  decimalWire,
  mapWire,
  scalarWire,
  structWire,
  UNTYPED,
  type WireType,
} from "../schemas/wire-type.js";
import { AvroCode, AvroReader, type AvroStep } from "./avro-reader.js";
import type { WriterSchema } from "./writer-schemas.js";

const PRIMITIVES: ReadonlyMap<string, readonly [number, WireType]> = new Map([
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
  ["int time-millis", assumedWire("long")],
  ...(["millis", "micros", "nanos"] as const).flatMap((unit) => [
    [`long timestamp-${unit}`, scalarWire("timestamp", unit)] as const,
    [`long local-timestamp-${unit}`, scalarWire("timestamp_ntz", unit)] as const,
  ]),
]);

interface Compiled {
  readonly step: AvroStep;
  wire: WireType;
}

/** avsc checks the schema and resolves its names. The reading is ours, as avsc would make objects and round longs. */
export function compileAvro(schema: string, references: ReadonlyMap<string, string>): WriterSchema {
  const compiler = new AvroCompiler();
  for (const referenced of references.values()) compiler.parse(referenced);
  const { step, wire } = compiler.compile(compiler.parse(schema));
  return new AvroReader(step, wire, Buffer.concat(compiler.words));
}

class AvroCompiler {
  /** The field names and enum symbols, which tokens point into. */
  readonly words: Buffer[] = [];
  private wordBytes = 0;
  private readonly named: Record<string, avro.Type> = Object.create(null);
  /** avsc keeps only the attributes that it knows. */
  private readonly attributes = new Map<avro.Type, SchemaNode>();
  private readonly compiled = new Map<avro.Type, Compiled>();

  parse(text: string): avro.Type {
    const entered = new Set<unknown>();
    const typeHook = (node: unknown, options: avro.ForSchemaOptions): avro.Type | undefined => {
      if (!isSchemaNode(node) || entered.has(node)) return undefined;
      entered.add(node);
      const type = avro.Type.forSchema(node as avro.Schema, options);
      if (!this.attributes.has(type)) this.attributes.set(type, node);
      return type;
    };
    // Defaults are never applied, and registries hold some that avsc would refuse.
    const schema: avro.Schema = JSON.parse(text, (name, value: unknown) => (name === "default" ? undefined : value));
    return avro.Type.forSchema(schema, { registry: this.named, typeHook, wrapUnions: "always" });
  }

  compile(type: avro.Type): Compiled {
    const known = this.compiled.get(type);
    if (known) return known;
    // A record that holds itself meets this entry while it is untyped, and so is typed by its values from there down.
    const entry: Compiled = { step: { code: AvroCode.null, parts: [], words: [], size: 0 }, wire: UNTYPED };
    this.compiled.set(type, entry);
    const plain = this.fill(entry.step, type);
    entry.wire = logicalType(type.typeName, this.attributes.get(type) ?? {}) ?? plain;
    return entry;
  }

  private fill(step: AvroStep, type: avro.Type): WireType {
    const add = (part: avro.Type): WireType => {
      const compiled = this.compile(part);
      step.parts.push(compiled.step);
      return compiled.wire;
    };
    const as = (code: number, wire: WireType): WireType => {
      step.code = code;
      return wire;
    };
    const { types } = avro;
    if (type instanceof types.RecordType) {
      for (const { name } of type.fields) this.addWord(step, name);
      return as(AvroCode.record, structWire(new Map(type.fields.map((member) => [member.name, add(member.type)]))));
    }
    if (type instanceof types.WrappedUnionType) {
      const wires = type.types.map(add).filter((_, index) => type.types[index]?.typeName !== "null");
      return as(AvroCode.union, (wires.length === 1 && wires[0]) || UNTYPED);
    }
    if (type instanceof types.EnumType) {
      for (const symbol of type.symbols) this.addWord(step, symbol);
      return as(AvroCode.enum, scalarWire("string"));
    }
    if (type instanceof types.FixedType) {
      step.size = type.size;
      return as(AvroCode.fixed, scalarWire("binary"));
    }
    if (type instanceof types.ArrayType) return as(AvroCode.array, arrayWire(add(type.itemsType)));
    if (type instanceof types.MapType)
      return as(AvroCode.map, mapWire(scalarWire("string"), add(type.valuesType as avro.Type)));
    const primitive = PRIMITIVES.get(type.typeName);
    if (!primitive) throw new Error(`unknown type ${type.typeName}`);
    return as(...primitive);
  }

  private addWord(step: AvroStep, text: string): void {
    const word = Buffer.from(text);
    this.words.push(word);
    step.words.push(this.wordBytes, this.wordBytes + word.length);
    this.wordBytes += word.length;
  }
}

/** Connect's names come first: it marks as `timestamp-millis` a time that has no zone. */
function logicalType(underlying: string, node: SchemaNode): WireType | undefined {
  const connect =
    connectLogicalType(node["connect.name"], node["connect.parameters"]) ?? connectPrimitive(node["connect.type"]);
  if (connect) return connect;
  if (node.logicalType === "decimal" && (underlying === "bytes" || underlying === "fixed")) {
    return decimalWire(decimalParameter(node.precision, "precision"), decimalParameter(node.scale, "scale") ?? 0);
  }
  return LOGICAL_TYPES.get(`${underlying} ${String(node.logicalType)}`);
}
