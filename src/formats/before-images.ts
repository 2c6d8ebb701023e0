import { field } from "../model/data-type.js";
import { Column } from "./columns/column.js";
import { ColumnSpace } from "./columns/column-space.js";

/**
 * The values of `_cdc_before`. Each image is decoded as one more row, straight after its change's, so that the two
 * share their columns and types. They are parted once the batch is whole.
 */
export class BeforeImages {
  /** By change. */
  private readonly hasImage: boolean[] = [];

  append(hasImage: boolean): void {
    this.hasImage.push(hasImage);
  }

  truncate(changes: number): void {
    this.hasImage.length = changes;
  }

  part(all: Column): { readonly rows: Column; readonly images: Column } {
    const options = { declared: true, expectedLength: this.hasImage.length, space: new ColumnSpace(Infinity) };
    const { type } = all.currentField();
    const rows = new Column(field("", type), [], options);
    const images = new Column(field("_cdc_before", type), [], options);
    let next = 0;
    for (const hasImage of this.hasImage) {
      copyValue(all, next++, rows);
      if (hasImage) copyValue(all, next++, images);
      else images.appendNull();
    }
    return { rows, images };
  }
}

function copyValue(from: Column, index: number, to: Column): void {
  const copyParts = (at: number): void => {
    for (const [part, child] of from.children.entries()) copyValue(child, at, to.child(part));
  };
  if (from.values.isNull(index)) {
    to.appendNull();
  } else if (from.hasFields) {
    copyParts(index);
    to.appendStruct();
  } else if (from.children.length > 0) {
    for (let at = from.values.offsetAt(index); at < from.values.offsetAt(index + 1); at++) copyParts(at);
    to.values.appendList(to.child(0).values.length);
  } else {
    to.values.appendStored(from.values.bytesAt(index));
  }
}
