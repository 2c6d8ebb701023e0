import type { StreamSettings } from "../library/stream.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { settingsFrom } from "./load.js";

type Section = Readonly<Record<string, unknown>>;

/** One pipeline, as a config file spells it. Its callback takes the place of `apply.mode`. */
export interface StreamConfig {
  readonly name: string;
  readonly source: Section;
  readonly format?: string;
  readonly table: Section & { readonly path: string };
  readonly apply?: Section;
  readonly batch?: Section;
  readonly errors?: Section;
  readonly upkeep?: Section;
}

/** Relative paths start at the working folder. */
export async function streamSettings(config: StreamConfig, runtime: Partial<RuntimeSettings>): Promise<StreamSettings> {
  if (config.apply?.mode !== undefined) {
    throw new AlluviumError("config", "a stream's callback applies its batches", {
      place: "apply.mode",
      hint: "Leave it out.",
    });
  }
  // Like a callback, `append` needs no key and no order, so the same settings make sense in both.
  const pipelines = [{ ...config, apply: { ...config.apply, mode: "append" } }];
  const settings = await settingsFrom(
    { pipelines, ...(runtime.unity && { unity: { url: runtime.unity.url } }) },
    process.cwd(),
    process.env,
  );
  for (const warning of settings.warnings) process.emitWarning(warning, "AlluviumWarning");
  return { pipeline: itemAt(settings.pipelines, 0), runtime };
}
