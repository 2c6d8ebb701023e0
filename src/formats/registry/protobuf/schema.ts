import { messageOf } from "../../../model/errors.js";
import { MAX_NESTING_DEPTH } from "../../../model/limits.js";
import { RecordFault } from "../../record-fault.js";
import { badSchema } from "../../schemas/schema-node.js";
import type { Payload } from "../../schemas/wrapped-json.js";
import type { WriterSchema } from "../writer-schemas.js";
import { compileMessage, type Names } from "./compiler.js";
import {
  type Declarations,
  type EnumDeclaration,
  type MessageDeclaration,
  type ProtoFile,
  parseProtoFile,
} from "./files.js";
import type { ProtobufReader } from "./reader.js";
import { invalidProtobuf } from "./steps.js";
import { WELL_KNOWN_FILES } from "./well-known.js";

export function compileProtobuf(schema: string, references: ReadonlyMap<string, string>): WriterSchema {
  const file = parseProtoFile(schema);
  const names = new Map<string, MessageDeclaration | EnumDeclaration>();
  const declare = ({ messages, enums }: Declarations, scope: string): void => {
    for (const declared of [...messages, ...enums]) names.set(within(scope, declared.name), declared);
    for (const message of messages) declare(message, within(scope, message.name));
  };
  // The well-known types come last: their conversions rely on our own declarations.
  for (const each of [...[...references.values()].map(parseProtoFile), file, ...WELL_KNOWN_FILES]) {
    declare(each, each.package);
  }
  return new ProtobufSchema(file, names);
}

function within(scope: string, name: string): string {
  return scope === "" ? name : `${scope}.${name}`;
}

/** A file may declare many messages. Each datum starts with the path to its own: a count, then an index a level. */
class ProtobufSchema implements WriterSchema {
  private readonly readers = new Map<MessageDeclaration, ProtobufReader | RecordFault>();
  private at = 0;

  constructor(
    private readonly file: ProtoFile,
    private readonly names: Names,
  ) {}

  read(bytes: Buffer, start: number, end: number, into: Payload): void {
    this.at = start;
    const count = this.readIndex(bytes, end);
    if (count > MAX_NESTING_DEPTH) throw noSuchMessage();
    // The first message has a short form, a count of 0.
    let message = this.file.messages[count === 0 ? 0 : this.readIndex(bytes, end)];
    let scope = this.file.package;
    for (let level = 1; message && level < count; level++) {
      scope = within(scope, message.name);
      message = message.messages[this.readIndex(bytes, end)];
    }
    if (!message) throw noSuchMessage();
    const reader = this.readers.get(message) ?? this.compile(message, within(scope, message.name));
    if (reader instanceof RecordFault) throw reader;
    reader.read(bytes, this.at, end, into);
  }

  private compile(message: MessageDeclaration, fullName: string): ProtobufReader | RecordFault {
    let reader: ProtobufReader | RecordFault;
    try {
      const declared = this.names.get(fullName);
      reader = compileMessage(this.names, fullName, declared && "fields" in declared ? declared : message);
    } catch (error) {
      reader = error instanceof RecordFault ? error : badSchema(messageOf(error));
    }
    this.readers.set(message, reader);
    return reader;
  }

  /** A zigzag varint that is not negative. */
  private readIndex(bytes: Buffer, end: number): number {
    let value = 0;
    for (let shift = 0; shift < 28 && this.at < end; shift += 7) {
      const byte = bytes[this.at++] as number;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80 && value % 2 === 0) return value / 2;
      if (byte < 0x80) break;
    }
    throw noSuchMessage();
  }
}

function noSuchMessage(): RecordFault {
  return invalidProtobuf("its message indexes name no message");
}
