import type { TableDefinition } from "../../delta/definition.js";
import { DeltaLog } from "../../delta/log.js";
import { isEnabled } from "../../delta/properties.js";
import { sparkName } from "../../model/data-type.js";
import type { DeltaSourceSettings } from "../../model/settings.js";
import type { Stores } from "../../storage/stores.js";

export const COMPARE_SETTING = "source.delta.withoutChangeFeed to compare";

function enableFeedSql(location: string): string {
  return `ALTER TABLE delta.${sparkName(location)} SET TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')`;
}

/** Nothing, unless the table's next update or delete would stop the pipeline. */
export function missingFeedWarning(settings: DeltaSourceSettings, definition: TableDefinition): string | undefined {
  if (settings.withoutChangeFeed === "compare") return undefined;
  if (isEnabled(definition, "changeDataFeed") || isEnabled(definition, "appendOnly")) return undefined;
  return (
    `${settings.path} has no change feed, so its next update or delete will stop the pipeline. ` +
    `Set ${COMPARE_SETTING}, or run: ${enableFeedSql(settings.path)}`
  );
}

export async function checkFeed(settings: DeltaSourceSettings, stores: Stores): Promise<string | undefined> {
  const latest = await new DeltaLog(await stores.open(settings.path)).latest();
  return latest && missingFeedWarning(settings, latest.definition);
}
