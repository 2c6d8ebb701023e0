/** Table paths with `{…}` in them, and the tables that records' names make of them. */

import { AlluviumError } from "../../model/errors.js";
import type { CatalogNames, PipelineSettings, TargetSettings } from "../../model/settings.js";

export const PLACEHOLDER = /\{(topic|db|schema|table)\}/g;
/** Most file systems allow 255 bytes a name, and the template may add some. */
const MAX_NAME_BYTES = 200;

/** The folder, beside the routed tables, that says which of them exist. */
export const ROUTES_FOLDER = "_alluvium_routes";

export interface RouteNames {
  readonly topic?: string | undefined;
  readonly db?: string | undefined;
  readonly schema?: string | undefined;
  readonly table?: string | undefined;
}

export interface Route {
  /** The table's path below the template's fixed folder: the same wherever that folder is moved. */
  readonly id: string;
  readonly names: RouteNames;
  /** With the table's own path, and its override applied. */
  readonly settings: TargetSettings;
  /** The key in `overrides` that applies to it. */
  readonly override: string | undefined;
}

function placeholdersIn(path: string): (keyof RouteNames)[] {
  return [...path.matchAll(PLACEHOLDER)].map((match) => match[1] as keyof RouteNames);
}

export function isRouted(settings: PipelineSettings): boolean {
  return placeholdersIn(settings.table.path).length > 0;
}

/** Whether a record's topic alone decides its table, so that its value need not be read for that. */
export function routesByTopic(settings: PipelineSettings): boolean {
  const paths = [settings, ...settings.overrides.values()].map(({ table }) => table.path);
  return paths.flatMap(placeholdersIn).every((name) => name === "topic");
}

/** The deepest folder that all of the template's tables are in. */
export function fixedFolder(template: string): string {
  const folder = template.slice(0, template.lastIndexOf("/", template.search(PLACEHOLDER)));
  if (/^\w+:\/$/.test(folder)) {
    throw new AlluviumError("config", "a bucket's name cannot hold a placeholder", { place: "table.path" });
  }
  return folder;
}

/** The table for these names, or why they make no path. */
export function routeFor(pipeline: PipelineSettings, names: RouteNames): Route | { readonly fault: string } {
  const override = overrideKeys(names, routesByTopic(pipeline)).find((key) => pipeline.overrides.has(key));
  const settings = (override !== undefined && pipeline.overrides.get(override)) || pipeline;
  for (const name of placeholdersIn(settings.table.path)) {
    const fault = faultOf(names[name]);
    if (fault) return { fault: `{${name}} in table.path ${fault}` };
  }
  const path = settings.table.path.replace(PLACEHOLDER, (_, name: keyof RouteNames) => names[name] ?? "");
  const folder = `${fixedFolder(pipeline.table.path)}/`;
  const { apply, errors, upkeep } = settings;
  return {
    id: path.startsWith(folder) ? path.slice(folder.length) : `override:${override}:${path.split("/").at(-1)}`,
    names,
    override,
    settings: {
      table: { ...settings.table, path, catalog: catalogNamesFor(settings.table.catalog, names) },
      apply,
      errors,
      upkeep,
    },
  };
}

/** A catalog takes fewer characters in a name than a folder does. */
function catalogNamesFor(templates: CatalogNames | undefined, names: RouteNames): CatalogNames | undefined {
  const plain = (_: string, name: keyof RouteNames): string =>
    (names[name] ?? "").toLowerCase().replace(/[^a-z\d]/gu, "_");
  return (
    templates && {
      glue: templates.glue?.replace(PLACEHOLDER, plain),
      unity: templates.unity?.replace(PLACEHOLDER, plain),
    }
  );
}

/** The most exact name comes first. Debezium's topics end in the schema and the table, so their endings count too. */
function overrideKeys({ topic, db, schema, table }: RouteNames, byTopic: boolean): string[] {
  const parts = topic?.split(".") ?? [];
  if (byTopic) return parts.map((_, index) => parts.slice(index).join("."));
  return [[db, schema, table], [schema, table], [db, table], [table], [topic]]
    .filter((path) => path.every((name) => name !== undefined))
    .map((path) => path.join("."));
}

function faultOf(value: string | undefined): string | undefined {
  if (value === undefined) return "has no value in this record";
  if (Buffer.byteLength(value) > MAX_NAME_BYTES) return `would be longer than ${MAX_NAME_BYTES} bytes`;
  const unsafe = ["", ".", "..", ROUTES_FOLDER].includes(value) || /[/\\\p{Cc}]/u.test(value);
  return unsafe ? `would be ${JSON.stringify(value)}, which is not a plain folder name` : undefined;
}
