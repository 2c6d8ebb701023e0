/** Joins Parquet files that DuckDB wrote with one schema. Their pages are copied as they are, under one new footer. */
import { type FileHandle, open, rm } from "node:fs/promises";
import { invariant } from "../model/errors.js";
import { editStruct, readField, readInteger, readList, writeInteger, writeStructList } from "./thrift.js";

const MAGIC = Buffer.from("PAR1");
const LENGTH_BYTES = 4;
const COPY_BYTES = 1024 * 1024;

/** The ids of fields, as parquet.thrift has them. */
const FILE = { schema: 2, numRows: 3, rowGroups: 4 };
const ROW_GROUP = { columns: 1, fileOffset: 5, ordinal: 7 };
const CHUNK = { fileOffset: 2, metaData: 3, offsetIndexOffset: 4, columnIndexOffset: 6 };
const META_DATA = { dataPageOffset: 9, indexPageOffset: 10, dictionaryPageOffset: 11, bloomFilterOffset: 14 };

/** A file that grows by the row groups of others. */
export class JoinedFile {
  private readonly rowGroups: Buffer[] = [];
  private readonly buffer = Buffer.allocUnsafe(COPY_BYTES);
  private firstFooter: Buffer | undefined;
  private rows = 0;
  private size = 0;

  private constructor(private readonly file: FileHandle) {}

  /** `fill` must add at least one part. Gives the size of the file. */
  static async write(path: string, fill: (joined: JoinedFile) => Promise<void>): Promise<number> {
    const joined = new JoinedFile(await open(path, "w"));
    try {
      await joined.append(MAGIC);
      await fill(joined);
      await joined.appendFooter();
      return joined.size;
    } finally {
      await joined.file.close();
    }
  }

  /** Takes a file's row groups, and removes the file. */
  async add(path: string): Promise<void> {
    const part = await open(path);
    try {
      const { footer, start } = await footerOf(part);
      this.noteFooter(footer, this.size - MAGIC.length);
      for (let at = MAGIC.length; at < start; at += COPY_BYTES)
        await this.append(await readInto(this.buffer.subarray(0, start - at), part, at));
    } finally {
      await part.close();
    }
    await rm(path);
  }

  private noteFooter(footer: Buffer, distance: number): void {
    this.firstFooter ??= footer;
    const schema = readField(footer, FILE.schema);
    invariant(schema.equals(readField(this.firstFooter, FILE.schema)), "the parts of a file have one schema");
    this.rows += readInteger(readField(footer, FILE.numRows));
    for (const rowGroup of readList(readField(footer, FILE.rowGroups)))
      this.rowGroups.push(movedRowGroup(rowGroup, distance, this.rowGroups.length));
  }

  private async appendFooter(): Promise<void> {
    invariant(this.firstFooter, "a joined file has a part");
    const footer = editStruct(this.firstFooter, {
      [FILE.numRows]: () => writeInteger(this.rows),
      [FILE.rowGroups]: () => writeStructList(this.rowGroups),
    });
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32LE(footer.length);
    await this.append(Buffer.concat([footer, length, MAGIC]));
  }

  private async append(bytes: Buffer): Promise<void> {
    await this.file.appendFile(bytes);
    this.size += bytes.length;
  }
}

async function footerOf(file: FileHandle): Promise<{ footer: Buffer; start: number }> {
  const end = (await file.stat()).size - LENGTH_BYTES - MAGIC.length;
  const length = (await readInto(Buffer.alloc(LENGTH_BYTES), file, end)).readUInt32LE();
  return { footer: await readInto(Buffer.alloc(length), file, end - length), start: end - length };
}

async function readInto(buffer: Buffer, file: FileHandle, position: number): Promise<Buffer> {
  const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
  invariant(bytesRead === buffer.length, "a part is as long as its footer says");
  return buffer;
}

/** A page index holds offsets of its own, outside the footer. */
function refuseIndex(): Buffer {
  invariant(false, "DuckDB writes no page index");
}

/** The description of a row group whose bytes now lie `distance` further on. */
function movedRowGroup(rowGroup: Buffer, distance: number, ordinal: number): Buffer {
  // Zero stands for no offset.
  const moved = (offset: Buffer): Buffer => writeInteger(readInteger(offset) && readInteger(offset) + distance);
  const pageOffsets = Object.fromEntries(Object.values(META_DATA).map((id) => [id, moved]));
  const movedChunk = (chunk: Buffer): Buffer =>
    editStruct(chunk, {
      [CHUNK.fileOffset]: moved,
      [CHUNK.metaData]: (metaData) => editStruct(metaData, pageOffsets),
      [CHUNK.offsetIndexOffset]: refuseIndex,
      [CHUNK.columnIndexOffset]: refuseIndex,
    });
  return editStruct(rowGroup, {
    [ROW_GROUP.columns]: (chunks) => writeStructList(readList(chunks).map(movedChunk)),
    [ROW_GROUP.fileOffset]: moved,
    [ROW_GROUP.ordinal]: () => writeInteger(ordinal),
  });
}
