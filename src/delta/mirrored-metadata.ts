/** Lists of a table's files that Spark keeps for readers that do not know Delta. No table feature announces them. */

import { AlluviumError } from "../model/errors.js";
import type { TableDefinition } from "./definition.js";
import { flagOf } from "./properties.js";

const SYMLINK_MANIFESTS = "delta.compatibility.symlinkFormatManifest.enabled";
const UNIVERSAL_FORMATS = "delta.universalFormat.enabledFormats";

/** Call it before data files change. Other commits may go ahead, so that the property can be unset. */
export function assertNoMirroredMetadata({ properties }: TableDefinition, place: string): void {
  const refusal = (what: string, key: string): AlluviumError =>
    new AlluviumError("unsupported", `Alluvium cannot write to this table, as it would leave its ${what} stale`, {
      errorClass: "DELTA_UNSUPPORTED_FEATURES_FOR_WRITE",
      place,
      hint: `If no reader depends on that, run: ALTER TABLE delta.\`${place}\` UNSET TBLPROPERTIES ('${key}')`,
    });
  if (flagOf(properties, SYMLINK_MANIFESTS)) throw refusal("symlink manifests", SYMLINK_MANIFESTS);
  const formats = properties[UNIVERSAL_FORMATS]?.trim();
  if (formats) throw refusal(`${formats} metadata`, UNIVERSAL_FORMATS);
}
