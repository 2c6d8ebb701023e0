import type { Finding } from "../database/database.js";

export function findingText({ place, isCertain, problem, cure }: Finding): string {
  return `${isCertain ? "wrong" : "warning"}: ${place}: ${problem}. ${cure}`;
}
