/**
 * Sums from which a term can be taken out again without a trace. A total is text: its exact digits, and if there are any,
 * how many of its terms are NaN, Infinity and -Infinity. A double counts as the shortest decimal that names it.
 */
import { invariant } from "../../model/errors.js";
import { type Decimal, parseDecimal, printDecimal, rescale } from "./decimals.js";

/** As the engine prints them. */
const NOT_FINITE = ["nan", "inf", "-inf"];

export const TOTAL_SCRIPTS = {
  /** `terms` have spaces between them, and each starts with `+` to add it or with `~` to take it out. */
  addToTotal(total: string, terms: string): string {
    const [digits = "", ...given] = total.split(" ");
    const counts = NOT_FINITE.map((_, index) => Number(given[index] ?? 0));
    let sum = exactOf(digits);
    for (const term of terms.split(" ")) {
      const [sign, text] = [term.startsWith("+") ? 1 : -1, term.slice(1).replace("-nan", "nan")];
      const special = NOT_FINITE.indexOf(text);
      if (special >= 0) counts[special] = (counts[special] ?? 0) + sign;
      else sum = added(sum, exactOf(text), BigInt(sign));
    }
    const shortest = printDecimal(sum).replace(/\.0*$|(?<=\.\d*[1-9])0+$/, "");
    return [shortest, ...(counts.some(Boolean) ? counts : [])].join(" ");
  },

  valueOfTotal(total: string): string {
    const [digits = "", ...counts] = total.split(" ");
    const [nan, above, below] = counts.map(Number);
    return nan || (above && below) ? "nan" : above ? "inf" : below ? "-inf" : digits;
  },
};

function exactOf(text: string): Decimal {
  const number = parseDecimal(text);
  invariant(number, "a total and its terms are numbers");
  return number;
}

function added(left: Decimal, right: Decimal, sign: bigint): Decimal {
  const scale = Math.max(left.scale, right.scale);
  return { unscaled: rescale(left, scale).unscaled + sign * rescale(right, scale).unscaled, scale };
}
