/** The rows that have one set of values, as changes add and remove them one at a time. */

/** What a marker says of the change at its position. Stored, so the numbers must not change. */
export const Mark = { added: 0, removed: 1, owed: 2 } as const;

/** A row that is stored, or that a change in the batch has added. */
export interface Copy {
  /** The `change` that added it, or a negative number for a stored row. */
  readonly id: number;
  readonly position: string | null;
  readonly snapshot: boolean;
}

export interface Marker {
  readonly position: string;
  readonly mark: number;
}

export class EqualRows {
  /** Oldest first, from `first` on. */
  private readonly copies: Copy[] = [];
  private first = 0;
  private readonly seen = new Set<string>();
  /** The positions of deletes that came before their rows, as they can from another partition. */
  private readonly owed = new Set<string>();
  readonly newMarkers: Marker[] = [];

  get remaining(): readonly Copy[] {
    return this.copies.slice(this.first);
  }

  get removed(): readonly Copy[] {
    return this.copies.slice(0, this.first);
  }

  /** Of two markers for one delete, `owed` must come first. */
  recall({ position, mark }: Marker): void {
    this.seen.add(`${mark === Mark.added ? "+" : "-"}${position}`);
    if (mark === Mark.owed) this.owed.add(position);
    if (mark === Mark.removed) this.owed.delete(position);
  }

  hold(copy: Copy): void {
    this.copies.push(copy);
    if (isNamed(copy)) this.seen.add(`+${copy.position}`);
  }

  add(copy: Copy): "added" | "resent" | "cancelled" {
    const { position } = copy;
    if (isNamed(copy) && this.seen.has(`+${position}`)) return "resent";
    const debt = position === null ? undefined : [...this.owed].find((owed) => copy.snapshot || owed > position);
    if (debt === undefined) {
      this.hold(copy);
      return "added";
    }
    this.mark({ position: debt, mark: Mark.removed });
    if (isNamed(copy)) this.mark({ position: copy.position, mark: Mark.added });
    return "cancelled";
  }

  remove(position: string | null): "removed" | "resent" | "unmatched" {
    if (position !== null && this.seen.has(`-${position}`)) return "resent";
    const copy = this.copies[this.first];
    if (position !== null) this.mark({ position, mark: copy ? Mark.removed : Mark.owed });
    if (!copy) return "unmatched";
    this.first++;
    if (isNamed(copy)) this.mark({ position: copy.position, mark: Mark.added });
    return "removed";
  }

  private mark(marker: Marker): void {
    this.recall(marker);
    this.newMarkers.push(marker);
  }
}

/** Whether its position tells it from an equal row. A snapshot's rows all have the same. */
function isNamed(copy: Copy): copy is Copy & { readonly position: string } {
  return copy.position !== null && !copy.snapshot;
}
