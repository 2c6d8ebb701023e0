import { type DataType, decimal, type PrimitiveKind } from "../../../model/data-type.js";
import { itemAt } from "../../../model/errors.js";
import { MAX_NESTING_DEPTH } from "../../../model/limits.js";
import { shown } from "../../record-fault.js";
import { connectPrimitive } from "../../schemas/connect-schema.js";
import {
  arrayWire,
  mapWire,
  scalarWire,
  structWire,
  UNTYPED,
  type WireType,
  withNotes,
} from "../../schemas/wire-type.js";
import { type Bounds, SchemaWords } from "../words.js";
import type { EnumDeclaration, FieldDeclaration, MessageDeclaration } from "./files.js";
import { ProtobufReader } from "./reader.js";
import { type FieldReading, type FieldStep, Framing, type MessageStep } from "./steps.js";
import { MEANINGS } from "./well-known.js";

/** Every message and enum that a schema can use, by full name. */
export type Names = ReadonlyMap<string, MessageDeclaration | EnumDeclaration>;

type Encoded = Pick<FieldStep, "framing" | "reading" | "bits" | "message" | "symbols"> & { readonly wire: WireType };

function scalar(framing: number, reading: FieldReading, type: PrimitiveKind | DataType, bits = 0): Encoded {
  return { framing, reading, bits, wire: scalarWire(type), message: undefined, symbols: undefined };
}

const SCALARS: ReadonlyMap<string, Encoded> = new Map([
  ["int32", scalar(Framing.varint, "signed", "integer", 32)],
  ["int64", scalar(Framing.varint, "signed", "long", 64)],
  ["sint32", scalar(Framing.varint, "zigzag", "integer", 32)],
  ["sint64", scalar(Framing.varint, "zigzag", "long", 64)],
  ["uint32", scalar(Framing.varint, "unsigned", "long", 32)],
  ["uint64", scalar(Framing.varint, "unsigned", decimal(20, 0), 64)],
  ["sfixed32", scalar(Framing.fourBytes, "signed", "integer", 32)],
  ["sfixed64", scalar(Framing.eightBytes, "signed", "long", 64)],
  ["fixed32", scalar(Framing.fourBytes, "unsigned", "long", 32)],
  ["fixed64", scalar(Framing.eightBytes, "unsigned", decimal(20, 0), 64)],
  ["float", scalar(Framing.fourBytes, "float", "float")],
  ["double", scalar(Framing.eightBytes, "float", "double")],
  ["bool", scalar(Framing.varint, "bool", "boolean")],
  ["string", scalar(Framing.delimited, "string", "string")],
  ["bytes", scalar(Framing.delimited, "bytes", "binary")],
]);

/** Confluent's converter marks its maps by this name alone. */
const CONNECT_ENTRY = /^ConnectDefault\d+Entry$/;
const NULL_IS_ZERO = { isOptional: true, default: undefined, sourceType: undefined, nullIsZero: true };

interface Compiled {
  readonly step: MessageStep;
  wire: WireType;
}

export function compileMessage(names: Names, fullName: string, message: MessageDeclaration): ProtobufReader {
  const compiler = new Compiler(names);
  const { step, wire } = compiler.message(fullName, message, 0);
  if (step.shape === "entry") throw new Error(`${shown(fullName)} is a map's entry`);
  return new ProtobufReader(step, wire, compiler.words);
}

class Compiler {
  readonly words = new SchemaWords();
  private readonly messages = new Map<MessageDeclaration, Compiled>();
  private readonly enums = new Map<EnumDeclaration, Map<number, Bounds>>();

  constructor(private readonly names: Names) {}

  message(fullName: string, declared: MessageDeclaration, depth: number): Compiled {
    const known = this.messages.get(declared);
    if (known) return known;
    if (depth > MAX_NESTING_DEPTH) throw new Error(`it nests deeper than ${MAX_NESTING_DEPTH} levels`);
    const isEntry = declared.isMapEntry || CONNECT_ENTRY.test(declared.name);
    const shape = isEntry ? "entry" : (MEANINGS.get(fullName)?.shape ?? "struct");
    const step: MessageStep = { shape, fields: [], indexes: [], oneofs: 0 };
    // A message that holds itself meets this while it is untyped, and so is typed by its values from there.
    const compiled = { step, wire: UNTYPED };
    this.messages.set(declared, compiled);

    const oneofs = [...new Set(declared.fields.flatMap(({ oneof }) => oneof ?? []))];
    step.oneofs = oneofs.length;
    const wires = declared.fields.map((field) => {
      const { wire, ...encoded } = this.encodingOf(field, fullName, depth);
      const isRepeated = field.isRepeated === true || field.keyType !== undefined;
      const oneof = field.oneof === undefined ? -1 : oneofs.indexOf(field.oneof);
      const mayBeUnset = field.hasPresence === true || oneof >= 0 || encoded.message !== undefined;
      const isNullable = mayBeUnset && !declared.isMapEntry && !isRepeated;
      const { name } = field;
      step.indexes[field.number] = step.fields.length;
      step.fields.push({ name, word: this.words.add(name), isRepeated, isNullable, oneof, ...encoded });
      if (encoded.message?.shape !== "entry") return isRepeated ? arrayWire(wire) : wire;
      if (!isRepeated) throw new Error(`the field ${shown(name)} is a map's entry, and is not repeated`);
      return wire;
    });
    compiled.wire = wireOf(step, wires);
    return compiled;
  }

  private encodingOf(field: FieldDeclaration, scope: string, depth: number): Encoded {
    const plain = field.keyType === undefined ? SCALARS.get(field.type) : undefined;
    const narrowed = connectPrimitive(field.parameters?.["connect.type"]);
    if (plain) return { ...plain, wire: narrowed ?? plain.wire };
    const [fullName, declared] = field.keyType ? [scope, entryOf(field, field.keyType)] : this.resolve(field, scope);
    if ("values" in declared)
      return { ...scalar(Framing.varint, "enum", "string", 32), symbols: this.symbols(declared) };
    const { step, wire } = this.message(fullName, declared, depth + 1);
    const meant = field.keyType ? undefined : MEANINGS.get(fullName)?.wire?.(field);
    return { ...scalar(Framing.delimited, "message", "binary"), message: step, wire: meant ?? narrowed ?? wire };
  }

  /** A name is looked for in the innermost scope first, unless it starts with a dot. */
  private resolve({ type }: FieldDeclaration, scope: string): [string, MessageDeclaration | EnumDeclaration] {
    const scopes = type.startsWith(".") ? [] : scope.split(".");
    for (let length = scopes.length; length >= 0; length--) {
      const fullName = [...scopes.slice(0, length), type.replace(/^\./, "")].join(".");
      const declared = this.names.get(fullName);
      if (declared) return [fullName, declared];
    }
    throw new Error(`the type ${shown(type)} is neither in it nor in its references`);
  }

  /** Of several names for one number, the first counts. */
  private symbols(declared: EnumDeclaration): ReadonlyMap<number, Bounds> {
    const symbols =
      this.enums.get(declared) ??
      new Map(declared.values.toReversed().map(({ name, number }) => [number, this.words.add(name)]));
    this.enums.set(declared, symbols);
    return symbols;
  }
}

function entryOf({ name, type }: FieldDeclaration, keyType: string): MessageDeclaration {
  const fields = [
    { name: "key", number: 1, type: keyType },
    { name: "value", number: 2, type },
  ];
  return { name, fields, messages: [], enums: [], isMapEntry: true };
}

function wireOf({ shape, fields }: MessageStep, wires: readonly WireType[]): WireType {
  if (shape === "entry") {
    if (fields.map(({ name }) => name).join() !== "key,value")
      throw new Error("a map's entry is not a key and a value");
    return mapWire(itemAt(wires, 0), itemAt(wires, 1));
  }
  if (shape !== "struct") return shape === "wrapper" ? itemAt(wires, 0) : UNTYPED;
  const saysNull = fields.some(({ isNullable, message }) => isNullable && (!message || message.shape === "wrapper"));
  const noted = ({ message, isRepeated }: FieldStep, wire: WireType): WireType =>
    saysNull || message || isRepeated ? wire : withNotes(wire, NULL_IS_ZERO);
  return structWire(new Map(fields.map((field, index) => [field.name, noted(field, itemAt(wires, index))])));
}
