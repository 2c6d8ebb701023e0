/**
 * The rows that have one set of values. Partitions overtake each other, so a delete may come before its row, and a
 * truncate after either. Each delete therefore takes a row from before itself, and the debts are left with the latest
 * deletes. So no row that a late truncate would spare is ever taken by a delete that it would void.
 */

/** What a marker says of the change at its position. Stored, so the numbers must not change. */
const Mark = { added: 0, deleted: 1 } as const;

export interface Placed {
  readonly position: string | null;
  readonly time: number | null;
}

/** A row that is stored, or that a change in the batch has added. */
export interface Copy extends Placed {
  /** The `change` that added it, or a negative number for a stored row. */
  readonly id: number;
  readonly snapshot: boolean;
}

export interface Marker {
  readonly position: string;
  readonly mark: number;
  /** For a delete, the place of the row that it took. Null while it is owed one. */
  readonly took: string | null;
}

interface Delete {
  readonly position: string;
  readonly time: number | null;
  readonly took: string | null;
  /** Whether a marker says just this. */
  readonly isStored: boolean;
}

export class EqualRows {
  /** The first `taken` of them are gone. */
  private copies: Copy[] = [];
  private taken = 0;
  private readonly added = new Set<string>();
  private readonly deletes = new Map<string, Delete>();
  /** How many more deletes are owed a row than before. */
  newDebts = 0;
  readonly newMarkers: Marker[] = [];

  get remaining(): readonly Copy[] {
    return this.copies.slice(this.taken);
  }

  get removed(): readonly Copy[] {
    return this.copies.slice(0, this.taken);
  }

  recall({ position, mark, took }: Marker): void {
    if (mark === Mark.added) this.added.add(position);
    else this.deletes.set(position, { position, time: null, took, isStored: true });
    if (mark === Mark.deleted && took === null) this.newDebts--;
  }

  hold(copy: Copy): void {
    this.copies.push(copy);
    if (isNamed(copy)) this.added.add(copy.position);
  }

  /** False if the change is a resend. */
  add(copy: Copy): boolean {
    if (isNamed(copy) && this.added.has(copy.position)) return false;
    this.hold(copy);
    return true;
  }

  /** False if the change is a resend. One without a position has its place by arrival, so it is settled at once. */
  delete({ position, time }: Placed): boolean {
    if (position !== null && this.deletes.has(position)) return false;
    if (position !== null) this.deletes.set(position, { position, time, took: null, isStored: false });
    else if (!this.takeNext()) this.newDebts++;
    return true;
  }

  /** Pairs deletes with rows, once all are known. A row that was taken before `truncatedAt` pays for no delete. */
  settle(truncatedAt?: string): void {
    const deletes = [...this.deletes.values()].sort((left, right) => compare(left.position, right.position));
    const gone = deletes
      .flatMap(({ took }) => (took === null || (truncatedAt && took < truncatedAt) ? [] : took))
      .sort();
    this.copies = [
      ...this.removed,
      ...this.remaining.toSorted((left, right) => compare(placeOf(left), placeOf(right))),
    ];
    let paired = 0;
    // After a failover a new delete sorts below old ones, and may take over the row of one. That one then acts for it.
    let time: number | null = null;
    for (const change of deletes) {
      const place = gone[paired];
      const isPaired = place !== undefined && place <= change.position;
      if (change.time !== null) time = Math.max(change.time, time ?? change.time);
      const took = isPaired ? place : this.takeBefore({ ...change, time });
      if (isPaired) paired++;
      if (took === null) this.newDebts++;
      if (!change.isStored || took !== change.took) {
        this.newMarkers.push({ position: change.position, mark: Mark.deleted, took });
      }
    }
  }

  private takeBefore({ position, time }: Delete): string | null {
    const copy = this.copies[this.taken];
    if (!copy) return null;
    const place = placeOf(copy);
    // After a failover the positions begin again, and only the time shows that the row came first.
    const isOfOlderLog = copy.time !== null && time !== null && copy.time < time;
    if (place > position && !isOfOlderLog) return null;
    this.takeNext();
    return place < position ? place : position;
  }

  private takeNext(): boolean {
    const copy = this.copies[this.taken];
    if (!copy) return false;
    this.taken++;
    if (isNamed(copy)) this.newMarkers.push({ position: copy.position, mark: Mark.added, took: null });
    return true;
  }
}

/** Whether its position tells it from an equal row. A snapshot's rows all have the same. */
function isNamed(copy: Copy): copy is Copy & { readonly position: string } {
  return copy.position !== null && !copy.snapshot;
}

/** A snapshot's row comes before every change. */
function placeOf(copy: Copy): string {
  return isNamed(copy) ? copy.position : "";
}

function compare(left: string, right: string): number {
  return left < right ? -1 : Number(left > right);
}
