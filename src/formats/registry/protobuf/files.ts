/** A registry holds a `.proto` file as its text, or as a `FileDescriptorProto` in base64. Both become a `ProtoFile`. */
import protobuf from "protobufjs";
import { isSchemaNode } from "../../schemas/schema-node.js";

export interface ProtoFile extends Declarations {
  readonly package: string;
}

export interface Declarations {
  /** In the order by which a record's message indexes count them. */
  readonly messages: readonly MessageDeclaration[];
  readonly enums: readonly EnumDeclaration[];
}

export interface MessageDeclaration extends Declarations {
  readonly name: string;
  readonly fields: readonly FieldDeclaration[];
  readonly isMapEntry: boolean;
}

export interface EnumDeclaration {
  readonly name: string;
  readonly values: readonly { readonly name: string; readonly number: number }[];
}

export interface FieldDeclaration {
  readonly name: string;
  readonly number: number;
  /** A scalar type, or a name to resolve. */
  readonly type: string;
  /** Of a field that is written `map<key, type>`. */
  readonly keyType?: string | undefined;
  readonly isRepeated?: boolean;
  /** Whether a scalar that is not sent is unset, rather than zero. */
  readonly hasPresence?: boolean;
  readonly oneof?: string | number | undefined;
  /** What Confluent's converter says of it, such as a decimal's scale. */
  readonly parameters?: Readonly<Record<string, unknown>>;
}

export function parseProtoFile(schema: string): ProtoFile {
  return /^[A-Za-z0-9+/]+=*$/.test(schema) ? fromDescriptor(Buffer.from(schema, "base64")) : fromText(schema);
}

function presenceOf({ options }: protobuf.ReflectionObject): unknown {
  return options?.features?.field_presence;
}

/** The parser gives an `optional x` a oneof named `_x`, so a name that starts like that is shielded while it parses. */
const LEADING_UNDERSCORE = /\b_(?=\w*\s*=\s*-?\d)/g;
const SHIELD = "alluvium0shield";

function unshielded(name: string): string {
  return name.replace(SHIELD, "");
}

function fromText(text: string): ProtoFile {
  const { root, package: name = "" } = protobuf.parse(text.replace(LEADING_UNDERSCORE, `${SHIELD}_`), {
    keepCase: true,
  });
  return { package: name, ...declaredIn(name === "" ? root : root.define(name), undefined) };
}

/** The parser puts the file's syntax and features on its top-level messages. */
function declaredIn({ nestedArray }: protobuf.NamespaceBase, fileHasPresence: boolean | undefined): Declarations {
  const messages = nestedArray.filter((nested) => nested instanceof protobuf.Type);
  const enums = nestedArray.filter((nested) => nested instanceof protobuf.Enum);
  return {
    messages: messages.map((type) => {
      const hasPresence =
        fileHasPresence ?? ((type.toJSON().edition ?? "proto3") !== "proto3" && presenceOf(type) !== "IMPLICIT");
      return {
        name: type.name,
        fields: type.fieldsArray.filter((field) => !field.declaringField).map((field) => textField(field, hasPresence)),
        isMapEntry: type.getOption("map_entry") === true,
        ...declaredIn(type, hasPresence),
      };
    }),
    enums: enums.map(({ name, values }) => ({
      name,
      values: Object.entries(values).map(([symbol, number]) => ({ name: unshielded(symbol), number })),
    })),
  };
}

function textField(field: protobuf.Field, fileHasPresence: boolean): FieldDeclaration {
  const presence = presenceOf(field);
  const metas = (field.parsedOptions ?? []).map((option) => option["(confluent.field_meta)"] as unknown);
  return {
    name: unshielded(field.name),
    number: field.id,
    type: field.type,
    keyType: field instanceof protobuf.MapField ? field.keyType : undefined,
    isRepeated: field.repeated,
    hasPresence: presence === undefined ? fileHasPresence : presence !== "IMPLICIT",
    oneof: field.partOf?.name,
    parameters: parametersIn(metas),
  };
}

function parametersIn(metas: readonly unknown[]): Record<string, unknown> {
  const entries = metas.flatMap((meta) => (isSchemaNode(meta) ? meta.params : []));
  return Object.fromEntries(entries.filter(isSchemaNode).map(({ key, value }) => [key, value]));
}

/** As much of `descriptor.proto` and Confluent's `meta.proto` as a reader needs. */
const DESCRIPTOR = protobuf
  .parse(`syntax = "proto3";
    message File {
      string package = 2; repeated Message messages = 4; repeated Enum enums = 5; FileOptions options = 8;
      string syntax = 12;
    }
    message Message {
      string name = 1; repeated Field fields = 2; repeated Message messages = 3; repeated Enum enums = 4;
      MessageOptions options = 7;
    }
    message Field {
      string name = 1; int32 number = 3; int32 label = 4; int32 type = 5; string typeName = 6; FieldOptions options = 8;
      optional int32 oneof = 9;
    }
    message Enum { string name = 1; repeated Value values = 2; message Value { string name = 1; int32 number = 2; } }
    message FileOptions { Features features = 50; }
    message MessageOptions { bool isMapEntry = 7; }
    message FieldOptions { Features features = 21; Meta meta = 1088; }
    message Features { int32 presence = 1; }
    message Meta { repeated Entry params = 2; message Entry { string key = 1; string value = 2; } }`)
  .root.lookupType("File");

interface Options {
  readonly features?: { readonly presence: number } | null;
  readonly isMapEntry?: boolean;
  readonly meta?: unknown;
}

interface Described {
  readonly name: string;
  readonly options: Options | null;
}

interface FieldDescriptor extends Described {
  readonly number: number;
  readonly label: number;
  readonly type: number;
  readonly typeName: string;
  readonly oneof?: number;
}

interface MessageDescriptor extends Described {
  readonly fields: readonly FieldDescriptor[];
  readonly messages: readonly MessageDescriptor[];
  readonly enums: readonly EnumDeclaration[];
}

type FileDescriptor = Omit<MessageDescriptor, "name" | "fields"> & Readonly<Record<"package" | "syntax", string>>;

const REPEATED = 3;
const IMPLICIT = 2;
/** By a descriptor's number for them, from 1. */
const TYPE_NAMES = [
  ...["double", "float", "int64", "uint64", "int32", "fixed64", "fixed32", "bool", "string", "group", "message"],
  ...["bytes", "uint32", "enum", "sfixed32", "sfixed64", "sint32", "sint64"],
];

function fromDescriptor(bytes: Buffer): ProtoFile {
  const file = DESCRIPTOR.toObject(DESCRIPTOR.decode(bytes), { defaults: true }) as FileDescriptor;
  const filePresence = file.syntax === "proto3" ? IMPLICIT : file.options?.features?.presence;
  const fieldOf = ({ name, number, label, type, typeName, oneof, options }: FieldDescriptor): FieldDeclaration => ({
    name,
    number,
    type: typeName || (TYPE_NAMES[type - 1] ?? ""),
    isRepeated: label === REPEATED,
    hasPresence: (options?.features?.presence || filePresence) !== IMPLICIT,
    oneof,
    parameters: parametersIn([options?.meta]),
  });
  const messageOf = ({ name, fields, messages, enums, options }: MessageDescriptor): MessageDeclaration => ({
    name,
    fields: fields.map(fieldOf),
    messages: messages.map(messageOf),
    enums,
    isMapEntry: options?.isMapEntry === true,
  });
  return { package: file.package, messages: file.messages.map(messageOf), enums: file.enums };
}
