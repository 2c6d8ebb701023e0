import { isIntegral, type Schema } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { columnName } from "../relation.js";
import { sqlType } from "../sql-text.js";

export function isOneInteger(key: Schema): boolean {
  return key.length === 1 && key.every(({ type }) => isIntegral(type));
}

/**
 * Selects 96 bits that stand for a key, as `word0`, `word1` and `word2`. The first is evenly spread.
 *
 * An integer is held whole. Any other key is hashed, and a batch of 100,000 keys against 100 million rows meets a
 * false match once in 10^15 times. The salt keeps published MD5 collisions from being ones here.
 */
export function fingerprintSql(key: Schema, columns: readonly number[], salt: string): string {
  const values = key.map(({ type }, part) => `CAST(${columnName(itemAt(columns, part))} AS ${sqlType(type)})`);
  const word = (sql: string, index: number): string => `CAST((${sql}) & 4294967295 AS UINTEGER) AS word${index}`;
  if (isOneInteger(key)) {
    const integer = `CAST(${itemAt(values, 0)} AS BIGINT)`;
    // Null differs from zero by its hash.
    return [`hash(${integer})`, `coalesce(${integer}, 0)`, `coalesce(${integer}, 0) >> 32`].map(word).join(", ");
  }
  const bytes = `create_sort_key(${values.map((value) => `${value}, 'asc nulls last'`).join(", ")})`;
  const digest = `md5_number(CAST('${salt}' AS BLOB) || ${bytes})`;
  return [digest, `${digest} >> 32`, `${digest} >> 64`].map(word).join(", ");
}
