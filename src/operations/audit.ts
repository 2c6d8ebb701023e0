import { MODES } from "../apply/modes/modes.js";
import { withDatabase } from "../database/connect.js";
import { type Finding, fullName } from "../database/database.js";
import type { DatabaseSettings } from "../model/settings.js";
import type { PipelineScope } from "../pipeline/context.js";
import { linkedTables } from "./copy/source-tables.js";

/** Each setting of a pipeline's database, or of its tables there, that would make the copy wrong. */
export async function auditDatabase(scope: PipelineScope, settings: DatabaseSettings): Promise<Finding[]> {
  const linked = await linkedTables(scope, settings);
  const sources = new Map(linked.flatMap(({ sources }) => sources.map((table) => [fullName(table), table] as const)));
  const absent = linked
    .flatMap(({ absent }) => absent)
    .map((place) => ({
      place,
      isCertain: false,
      problem: "the records name it, but the database has no such table that this user may see",
      cure: "If it was renamed or dropped, name today's tables in database.table.",
    }));
  const counted = linked.flatMap((each) => (MODES[each.settings.apply.mode].countsRows ? each.sources : []));
  const found = await withDatabase(settings, scope.runtime.clock, (database) =>
    database.audit([...sources.values()], counted),
  );
  return [...found, ...absent];
}
