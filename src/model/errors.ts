/**
 * What the caller should do about an error:
 * - `config`: mend the settings or the command line.
 * - `data`: mend or set aside the input, or the statement.
 * - `damaged`: the table's files are not whole; nothing is written to it.
 * - `unsupported`: the table or statement needs something that Alluvium lacks.
 * - `conflict`: another writer got there first; the work may be tried again.
 * - `transient`: a service is out of reach; wait and try again.
 * - `storage`: the disk or store refused a request.
 * - `bug`: a fault in Alluvium.
 */
export type ErrorKind = "config" | "data" | "damaged" | "unsupported" | "conflict" | "transient" | "storage" | "bug";

export interface ErrorDetails {
  /** Spark's or Delta's error class, where one exists. */
  readonly errorClass?: string;
  /** A config path, a record, a file, or a line and column. */
  readonly place?: string;
  /** What to do next. */
  readonly hint?: string;
  readonly cause?: unknown;
}

/** Every failure that Alluvium expects. Kinds and error classes are stable; messages may change. */
export class AlluviumError extends Error {
  override readonly name = "AlluviumError";
  readonly kind: ErrorKind;
  /** The cause alone, without class, place or hint. */
  readonly reason: string;
  readonly errorClass: string | undefined;
  readonly place: string | undefined;
  readonly hint: string | undefined;

  constructor(kind: ErrorKind, reason: string, details: ErrorDetails = {}) {
    const { errorClass, place, hint, cause } = details;
    const sentence = `${errorClass ? `[${errorClass}] ` : ""}${place ? `${place}: ` : ""}${reason}`;
    super(hint ? `${sentence.replace(/\.?$/, ".")} ${hint}` : sentence, { cause });
    this.kind = kind;
    this.reason = reason;
    this.errorClass = errorClass;
    this.place = place;
    this.hint = hint;
  }
}

export function hasKind(error: unknown, ...kinds: readonly ErrorKind[]): error is AlluviumError {
  return error instanceof AlluviumError && kinds.includes(error.kind);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function asError(error: unknown): Error {
  return error instanceof Error ? error : new Error(String(error));
}

/** Checks our own logic, so that a fault stops the work before anything is written. */
export function invariant(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new AlluviumError("bug", `internal check failed: ${expectation}`);
}

/** The item at an index that our own logic guarantees. */
export function itemAt<T>(items: ArrayLike<T>, index: number): T {
  const item = items[index];
  if (item === undefined) throw new AlluviumError("bug", `internal check failed: no item ${index} of ${items.length}`);
  return item;
}
