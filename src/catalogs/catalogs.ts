import pLimit from "p-limit";
import type { Snapshot } from "../delta/snapshot.js";
import { type Clock, systemClock } from "../model/clock.js";
import { AlluviumError, hasKind } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import { type Backoff, retry } from "../model/retry.js";
import type { CatalogKind, RuntimeSettings } from "../model/settings.js";
import type { CredentialVendor } from "../storage/vended-credentials.js";
import type { CatalogClient, CatalogName } from "./client.js";
import type { UnityClient } from "./unity/client.js";

/** For messages. `parts` is the form of a table's name. */
export const CATALOGS = {
  glue: { title: "Glue", parts: ["database", "table"] },
  unity: { title: "Unity Catalog", parts: ["catalog", "schema", "table"] },
} as const satisfies Record<CatalogKind, unknown>;

const CALLS_AT_ONCE = 8;
/** It includes the wait for a turn, so that a catalog that hangs costs many tables no more than one. */
const DEADLINE_MS = 30_000;
const RACES = 4;
const AFTER_RACE: Backoff = { firstMs: 100, longestMs: 1000 };

/** The catalogs of one process. The code of each, with its SDK, is loaded when it is first used. */
export class Catalogs {
  readonly #turns = { glue: pLimit(CALLS_AT_ONCE), unity: pLimit(CALLS_AT_ONCE) };
  #glue: Promise<CatalogClient> | undefined;
  #unity: Promise<UnityClient> | undefined;

  constructor(
    private readonly settings: RuntimeSettings,
    private readonly logger: Logger,
    private readonly clock: Clock = systemClock,
  ) {}

  /** Where the Delta table of this name is, if the catalog has the name. */
  locate(kind: CatalogKind, name: CatalogName): Promise<string | undefined> {
    return this.#call(kind, undefined, async (client, signal) => {
      const entry = await client.find(name, signal);
      if (!entry || entry.location) return entry?.location;
      throw new AlluviumError("unsupported", `${name.join(".")} in ${CATALOGS[kind].title} is not a Delta table`);
    });
  }

  /** Makes the name stand for this table, with the snapshot's columns. A name that stands for another is left alone. */
  register(
    kind: CatalogKind,
    name: CatalogName,
    location: string,
    snapshot: Snapshot,
    stop?: AbortSignal,
  ): Promise<void> {
    const shouldRetry = (error: unknown, failures: number): boolean => hasKind(error, "conflict") && failures < RACES;
    return this.#call(kind, stop, (client, signal) =>
      retry({ clock: this.clock, backoff: AFTER_RACE, signal, shouldRetry }, async () => {
        const entry = await client.find(name, signal);
        if (!entry) return client.create(name, location, snapshot, signal);
        if (entry.location === location) return entry.update(snapshot, signal);
        const holder = entry.location ? `the table at ${entry.location}` : "something that is not a Delta table";
        throw new AlluviumError("config", `${name.join(".")} in ${CATALOGS[kind].title} is ${holder}`, {
          place: `table.catalog.${kind}`,
          hint: "Choose another name (for a routed table, in overrides), or drop that entry.",
        });
      }),
    );
  }

  /** Nothing, where stores are reached with the process's own credentials. */
  readonly vendorFor = async (location: string): Promise<CredentialVendor | undefined> =>
    this.settings.unity?.vendCredentials ? (await this.#unityClient()).vendorFor(location) : undefined;

  async #call<T>(
    kind: CatalogKind,
    stop: AbortSignal | undefined,
    work: (client: CatalogClient, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const client = await (kind === "glue" ? this.#glueClient() : this.#unityClient());
    const deadline = AbortSignal.timeout(DEADLINE_MS);
    try {
      return await this.#turns[kind](() => work(client, stop ? AbortSignal.any([stop, deadline]) : deadline));
    } catch (error) {
      if (!deadline.aborted) throw error;
      throw new AlluviumError("transient", `${CATALOGS[kind].title} gave no answer in ${DEADLINE_MS / 1000} seconds`);
    }
  }

  #glueClient(): Promise<CatalogClient> {
    const { glue, s3 } = this.settings;
    this.#glue ??= import("./glue.js").then(
      ({ GlueCatalog }) => new GlueCatalog({ ...glue, region: glue?.region ?? s3.region }),
    );
    return this.#glue;
  }

  #unityClient(): Promise<UnityClient> {
    const { settings, logger, clock } = this;
    this.#unity ??= import("./unity/client.js").then(
      ({ UnityClient }) => new UnityClient(settings.unity ?? {}, logger, clock),
    );
    return this.#unity;
  }
}
