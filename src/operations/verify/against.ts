/** Compares a pipeline's table with another Delta table, such as that of the job which it is to replace. */
import { END_AT, START_AT } from "../../apply/layout/own-columns.js";
import { includesName } from "../../apply/layout/shape.js";
import { MODES } from "../../apply/modes/modes.js";
import { canWiden } from "../../delta/type-widening.js";
import { sqlType } from "../../engine/sql-text.js";
import { OWN_COLUMN_PREFIX } from "../../model/change-batch.js";
import { type Field, findField, foldName, type Schema, typeName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { openTarget } from "../../pipeline/target.js";
import type { Table } from "../../table/table.js";
import type { PipelineTable } from "../pipeline-tables.js";
import { compare } from "./comparison.js";
import { Scratch } from "./scratch.js";
import type { ComparedColumn, ComparedColumns } from "./side.js";
import { storedSide } from "./stored-side.js";
import { type Verdict, verdictOf } from "./verdict.js";
import type { VerifyOptions } from "./verify.js";

/** The other table counts as right. Where the mode has no key, rows are matched by all their columns. */
export async function verifyAgainst(
  { scope, settings }: PipelineTable,
  location: string,
  options: VerifyOptions,
): Promise<Verdict> {
  const { table, applier } = await openTarget(scope, settings);
  const other = await scope.runtime.table(location);
  if (other === table) throw new AlluviumError("config", "it names the pipeline's own table", { place: "--against" });
  const { keepsVersions, usesKeys } = MODES[settings.apply.mode];
  const ignored = [...(scope.settings.database?.ignoreColumns ?? []), ...(options.ignoreColumns ?? [])];
  const ours = await dataColumns(table, keepsVersions);
  const theirs = await dataColumns(other, keepsVersions);
  const keys = usesKeys ? (await applier.shapeOf(await table.refresh())).keys : [];
  const isCompared = ({ name }: Field): boolean => includesName(keys, name) || !includesName(ignored, name);
  const columns = ours.filter(isCompared).map((column) => inBoth(column, theirs, other.location));
  const isKey = ({ name }: ComparedColumn): boolean => keys.length === 0 || includesName(keys, name);
  const compared: ComparedColumns = {
    keys: columns.filter(isKey),
    values: columns.filter((each) => !isKey(each)),
    ignoresNulls: false,
  };
  const onlyTheirs = theirs
    .filter((column) => isCompared(column) && !findField(ours, column.name))
    .map(({ name }) => name);
  if (onlyTheirs.length > 0) throw lacks(table.location, onlyTheirs);

  return Scratch.use(scope, async (scratch) => {
    const sideOf = (stored: Table): ReturnType<typeof storedSide> =>
      storedSide(scratch, stored, compared, keepsVersions);
    const sides = { compared, wanted: sideOf(other), held: sideOf(table) };
    return {
      ...(await verdictOf(scratch, sides, await compare(scratch, sides, options), options.showValues)),
      notes: [],
    };
  });
}

async function dataColumns(table: Table, keepsVersions: boolean): Promise<Schema> {
  const snapshot = await table.refresh();
  if (!snapshot) throw new AlluviumError("data", "there is no Delta table here", { place: table.location });
  const bounds = keepsVersions ? [START_AT, END_AT] : [];
  return snapshot.definition.schema.filter(
    ({ name }) => !foldName(name).startsWith(OWN_COLUMN_PREFIX) && !includesName(bounds, name),
  );
}

/** The column, in a type that holds the values of both tables. */
function inBoth({ name, type }: Field, theirs: Schema, place: string): ComparedColumn {
  const other = findField(theirs, name)?.type;
  if (!other) throw lacks(place, [name]);
  if (sqlType(type) === sqlType(other) || canWiden(other, type)) return { name, type };
  if (canWiden(type, other)) return { name, type: other };
  const reason = `the column ${name} is ${typeName(other)} here and ${typeName(type)} in the pipeline's table`;
  throw new AlluviumError("data", reason, { place, hint: `To compare the other columns, add --ignore ${name}.` });
}

function lacks(place: string, names: readonly string[]): AlluviumError {
  const hint = `To compare the other columns, add --ignore ${names}.`;
  return new AlluviumError("data", `the table has no column ${names.join(" or ")}, which the other has`, {
    place,
    hint,
  });
}
