import { RoaringArenaAllocator, RoaringBitmap32 } from "roaring-wasm";

/** Listing one member costs about as much as passing this many containers. */
const CONTAINERS_A_MEMBER = 8;

/** Bitmaps made inside `work` are freed as it ends: WebAssembly memory is not collected in time otherwise. */
function freeing<T>(work: () => T): T {
  const arena = new RoaringArenaAllocator();
  arena.start();
  try {
    return work();
  } finally {
    arena.stop();
  }
}

/** An immutable set of row numbers in one data file, or of other such words, held as a portable 32-bit Roaring bitmap. */
export class RowSet {
  static readonly EMPTY = new RowSet(Uint8Array.of(0x3a, 0x30, 0, 0, 0, 0, 0, 0), 0);

  private constructor(
    readonly bytes: Uint8Array,
    readonly size: number,
  ) {}

  /** In any order, though sorted is fastest. */
  static of(rows: Uint32Array | readonly number[]): RowSet {
    return freeing(() => RowSet.from(new RoaringBitmap32(rows instanceof Uint32Array ? rows : Uint32Array.from(rows))));
  }

  /** Throws where the bytes are no bitmap. */
  static deserialize(bytes: Uint8Array): RowSet {
    return freeing(() => new RowSet(Uint8Array.from(bytes), RoaringBitmap32.deserialize(bytes, "portable").size));
  }

  private static from(bitmap: RoaringBitmap32): RowSet {
    bitmap.runOptimize();
    return new RowSet(bitmap.serialize("portable"), bitmap.size);
  }

  private open(): RoaringBitmap32 {
    return RoaringBitmap32.deserialize(this.bytes, "portable");
  }

  union(other: RowSet): RowSet {
    if (this.size === 0 || other.size === 0) return this.size === 0 ? other : this;
    return freeing(() => RowSet.from(this.open().orInPlace(other.open())));
  }

  without(other: RowSet): RowSet {
    if (this.size === 0 || other.size === 0) return this;
    return freeing(() => RowSet.from(this.open().andNotInPlace(other.open())));
  }

  intersects(other: RowSet): boolean {
    return this.size > 0 && other.size > 0 && freeing(() => this.open().intersects(other.open()));
  }

  /** The members that another set has too, ascending, and how many of this set's members come before each. */
  ranksOf(other: RowSet): { members: Uint32Array; ranks: Uint32Array } {
    return freeing(() => {
      const bitmap = this.open();
      const members = RoaringBitmap32.and(bitmap, other.open()).toUint32Array();
      // Each call of `rank` passes all the containers before its own, which are many where the members are scattered.
      const containers = (bitmap.maximum() - bitmap.minimum()) / 65_536;
      if (members.length * containers <= this.size * CONTAINERS_A_MEMBER)
        return { members, ranks: members.map((member) => bitmap.rank(member) - 1) };
      const all = bitmap.toUint32Array();
      let rank = 0;
      const ranks = members.map((member) => {
        while (all[rank] !== member) rank++;
        return rank;
      });
      return { members, ranks };
    });
  }

  /** Ascending. */
  toArray(): Uint32Array {
    return this.size === 0 ? new Uint32Array() : freeing(() => this.open().toUint32Array());
  }
}
