/** Thrown anywhere below the batch builder, which undoes the record and reports it as a rejection. */
export class RecordFault extends Error {
  readonly hint: string | undefined;

  constructor(reason: string, hint?: string) {
    super(reason);
    this.hint = hint;
  }
}

const SHOWN_CHARACTERS = 120;

/** A name from a record, made safe to put in a message. */
export function shown(name: string): string {
  return JSON.stringify(name.length > SHOWN_CHARACTERS ? `${name.slice(0, SHOWN_CHARACTERS)}…` : name);
}
