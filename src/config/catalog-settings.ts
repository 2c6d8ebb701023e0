import { CATALOGS } from "../catalogs/catalogs.js";
import { CATALOG_KINDS, type CatalogKind, type PipelineSettings, type RuntimeSettings } from "../model/settings.js";
import { PLACEHOLDER } from "../pipeline/routing/template.js";
import type { LoadedTarget } from "./apply-settings.js";
import type { SettingValues } from "./declaration.js";
import { findPlaceholders } from "./formats/locations.js";
import { LoadedSection } from "./loaded-section.js";
import { Problems } from "./problems.js";
import { CATALOG_SERVICES } from "./schema/catalogs.js";

type Services = Pick<RuntimeSettings, CatalogKind>;
type LoadedServices = Pick<LoadedSection<typeof CATALOG_SERVICES>, "error" | "isFaulty"> & {
  readonly values: SettingValues<typeof CATALOG_SERVICES>;
};

/** What both catalogs and Athena take in a name. */
const NAME_PART = /^[a-z\d_-]{1,255}$/;

export function usesUnity(pipelines: readonly PipelineSettings[]): boolean {
  const targets = pipelines.flatMap((pipeline) => [pipeline, ...pipeline.overrides.values()]);
  return targets.some(({ table }) => table.catalog?.unity !== undefined);
}

export function buildCatalogServices(loaded: LoadedServices, needsUnity: boolean): Services {
  const { glue, unity } = loaded.values;
  const { url, token, clientId, clientSecret, vendCredentials } = unity;
  if (!url && (needsUnity || vendCredentials) && !loaded.isFaulty("unity.url"))
    loaded.error("unity.url", "is required to use Unity Catalog. Set it, or ALLUVIUM_UNITY_URL.");
  if (token && clientId) loaded.error("unity.token", "cannot be used beside clientId. Keep one of them.");
  if (clientId && !clientSecret) loaded.error("unity.clientId", "needs clientSecret beside it.");
  if (clientSecret && !clientId) loaded.error("unity.clientSecret", "needs clientId beside it.");
  return { glue, unity };
}

/** For a command that has no config. */
export function catalogServicesFrom(env: NodeJS.ProcessEnv, kind: CatalogKind): Services {
  const problems = new Problems();
  const loaded = new LoadedSection(CATALOG_SERVICES, [], { folder: process.cwd(), env, problems });
  const services = buildCatalogServices(loaded, kind === "unity");
  problems.throwIfAny("the environment");
  return services;
}

/** `pipelinePath` is the pipeline's own `table.path`, where these are the settings of an override. */
export function checkCatalogNames(loaded: LoadedTarget, pipelinePath: string | undefined): void {
  const { path = "", catalog } = loaded.values.table;
  const routedBy = findPlaceholders(path + (pipelinePath ?? ""));
  for (const kind of CATALOG_KINDS) {
    const name = catalog?.[kind];
    if (name === undefined) continue;
    const place = `table.catalog.${kind}`;
    const form = CATALOGS[kind].parts;
    const parts = name.replace(PLACEHOLDER, "x").split(".");
    const placeholders = findPlaceholders(name);
    const unknown = placeholders.find((placeholder) => !routedBy.includes(placeholder));
    if (parts.length !== form.length || !parts.every((part) => NAME_PART.test(part))) {
      loaded.error(place, `must be ${form.join(".")}, each of lower-case letters, digits, _, - and placeholders.`);
    } else if (unknown) {
      loaded.error(place, `holds ${unknown}, which table.path does not.`);
    } else if (pipelinePath === undefined && routedBy.length > 0 && placeholders.length === 0) {
      loaded.error(place, `would give all routed tables one name. Put ${routedBy.at(-1)} in it.`);
    } else if (kind === "unity" && path.startsWith("az://")) {
      loaded.error(place, "needs table.path to be an abfss:// address, since Unity Catalog knows no az://.");
    }
  }
}
