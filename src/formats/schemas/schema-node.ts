import { RecordFault } from "../record-fault.js";

/** An object in a schema that someone else wrote. */
export type SchemaNode = Readonly<Record<string, unknown>>;

export function isSchemaNode(value: unknown): value is SchemaNode {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

const NUMBER_DEFAULT = /("(?:connect\.)?default"\s*:\s*)(-?\d[\d.eE+-]*)/g;

/** `JSON.parse` would round a default of 64 bits, so a number there becomes `{ digits }`. */
export function parseSchemaText(text: string): unknown {
  return JSON.parse(text.replace(NUMBER_DEFAULT, '$1{"digits":"$2"}'));
}

/** The JSON text of a default that `parseSchemaText` has read. */
export function defaultText(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  return isSchemaNode(value) && typeof value.digits === "string" ? value.digits : JSON.stringify(value);
}

export function badSchema(fault: string): RecordFault {
  return new RecordFault(`the record's schema is not valid: ${fault}`);
}

/** PostgreSQL's largest scale, and far above any database's precision. */
export const MAX_SCALE = 16_383;

/** A precision or scale, which Connect writes as a string and Avro as a number. */
export function decimalParameter(value: unknown, name: string): number | undefined {
  if (value === undefined || value === null) return undefined;
  const number = typeof value === "string" && /^-?\d+$/.test(value) ? Number(value) : value;
  if (typeof number === "number" && Number.isInteger(number) && Math.abs(number) <= MAX_SCALE) return number;
  throw badSchema(`a decimal's ${name} is not a whole number up to ${MAX_SCALE}`);
}
