/** Moves an Arrow table between threads. Unlike Arrow's stream form, this neither copies nor pads a buffer. */
import { Data, type DataType, RecordBatch, Struct, Table, tableFromIPC, tableToIPC } from "apache-arrow";
import { itemAt } from "../model/errors.js";

interface SentData extends Pick<Data, "offset" | "length" | "nullCount"> {
  readonly buffers: (ArrayBufferView | undefined)[];
  readonly children: readonly SentData[];
}

export interface SentTable {
  readonly schema: Uint8Array;
  readonly batches: readonly SentData[];
}

/** The table must own its buffers, which are added to `moved`. */
export function sendTable({ schema, data }: Table, moved: Set<ArrayBufferLike>): SentTable {
  const send = ({ offset, length, nullCount, valueOffsets, values, nullBitmap, children }: Data): SentData => {
    const buffers = [valueOffsets, values, nullBitmap];
    // Empty ones are shared.
    for (const view of buffers) if (view?.byteLength) moved.add(view.buffer);
    return { offset, length, nullCount, buffers, children: children.map(send) };
  };
  return { schema: tableToIPC(new Table(schema), "stream"), batches: data.map(send) };
}

export function receiveTable(sent: SentTable): Table {
  const { schema } = tableFromIPC(sent.schema);
  const receive = <T extends DataType>(
    type: T,
    { offset, length, nullCount, buffers, children }: SentData,
  ): Data<T> => {
    const parts = children.map((child, index) => receive(itemAt(type.children, index).type, child));
    return new Data(type, offset, length, nullCount, buffers as never, parts);
  };
  const batches = sent.batches.map((data) => new RecordBatch(schema, receive(new Struct(schema.fields), data)));
  return new Table(schema, batches);
}
