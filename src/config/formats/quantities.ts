import { InvalidValue } from "../problems.js";
import { bytesOf, millisecondsOf } from "../units.js";
import { defineScalar, type SettingFormat } from "./format.js";

export function wholeNumber(minimum: number, maximum: number = 2 ** 31 - 1): SettingFormat<number> {
  const parse = (written: string): number => {
    const number = /^\d+(_\d+)*(e\d+)?$/i.test(written.trim()) ? Number(written.replaceAll("_", "")) : Number.NaN;
    if (number >= minimum && number <= maximum) return number;
    throw new InvalidValue(`must be a whole number from ${minimum} to ${maximum}`);
  };
  return defineScalar(`number from ${minimum} to ${maximum}`, { type: "integer", minimum, maximum }, parse, "number");
}

function quantity(
  label: string,
  examples: string,
  parse: (written: string) => number,
  [least, most]: readonly [string, string],
): SettingFormat<number> {
  const parseWithin = (written: string): number => {
    const amount = parse(written);
    if (Number.isNaN(amount)) throw new InvalidValue(`must be a ${label} with its unit, such as ${examples}`);
    if (amount < parse(least) || amount > parse(most)) throw new InvalidValue(`must be from ${least} to ${most}`);
    return amount;
  };
  return defineScalar(`${label} from ${least} to ${most}`, { type: ["string", "integer"] }, parseWithin, label);
}

export function duration(least: string = "0", most: string = "36500d"): SettingFormat<number> {
  return quantity("duration", "500ms, 30s, 5m, 12h or 14d", millisecondsOf, [least, most]);
}

export function size(least: string, most: string = "1024TB"): SettingFormat<number> {
  return quantity("size", "512KB, 64MB or 2GB", bytesOf, [least, most]);
}
