import type { Clock } from "../../model/clock.js";
import { hasKind } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { CredentialVendor, VendedCredentials } from "../../storage/vended-credentials.js";
import type { UnityApi, UnityRequest } from "./api.js";
import { Expiring, type Issued } from "./expiring.js";

const TIMEOUT_MS = 30_000;

interface TemporaryCredentials {
  readonly aws_temp_credentials?: {
    readonly access_key_id: string;
    readonly secret_access_key: string;
    readonly session_token?: string | null;
  } | null;
  readonly azure_user_delegation_sas?: { readonly sas_token: string } | null;
  readonly gcp_oauth_token?: { readonly oauth_token: string } | null;
  readonly expiration_time?: number | null;
}

/** The credentials that Unity Catalog vends for one location. */
export class UnityVendor implements CredentialVendor {
  /** Known once the table has been found by its name. A table's grants then serve, without any on its path. */
  table: { readonly id: string; readonly isExternal: boolean } | undefined;
  readonly #credentials: Expiring<VendedCredentials>;

  constructor(
    private readonly api: UnityApi,
    private readonly location: string,
    logger: Logger,
    private readonly clock: Clock,
  ) {
    this.#credentials = new Expiring(() => this.#issue(), logger.child({ table: location }), clock);
  }

  current(): Promise<VendedCredentials> {
    return this.#credentials.current();
  }

  renew(): Promise<unknown> {
    return this.#credentials.renew();
  }

  secrets(): readonly string[] {
    const { s3, azureSas = "", gcsToken = "" } = this.#credentials.held ?? {};
    return [s3?.secretAccessKey ?? "", s3?.sessionToken ?? "", azureSas, gcsToken];
  }

  /** The widest that the principal's grants allow. If there is none, the first refusal says why. */
  async #issue(): Promise<Issued<VendedCredentials>> {
    const action = `get credentials for ${this.location}`;
    const refusals: unknown[] = [];
    for (const request of this.#requests()) {
      try {
        const reply = await this.api.send<TemporaryCredentials>({
          ...request,
          action,
          signal: AbortSignal.timeout(TIMEOUT_MS),
        });
        const { expiration_time } = reply;
        return {
          value: credentialsIn(reply),
          lifeMs: expiration_time ? expiration_time - this.clock.now() : undefined,
        };
      } catch (error) {
        if (!hasKind(error, "config")) throw error;
        refusals.push(error);
      }
    }
    throw refusals[0];
  }

  /** A managed table is written only through its catalog, so no right to write one is asked for. */
  #requests(): Pick<UnityRequest, "path" | "body">[] {
    const { table, location } = this;
    const byId = (operation: string) => ({
      path: "/temporary-table-credentials",
      body: { table_id: table?.id, operation },
    });
    const byPath = (operation: string) => ({ path: "/temporary-path-credentials", body: { url: location, operation } });
    const ofPath = ["PATH_READ_WRITE", "PATH_CREATE_TABLE", "PATH_READ"].map(byPath);
    if (!table) return ofPath;
    // The id is of no use once the entry has been dropped.
    return table.isExternal ? [byId("READ_WRITE"), byId("READ"), ...ofPath] : [byId("READ")];
  }
}

function credentialsIn(reply: TemporaryCredentials): VendedCredentials {
  const aws = reply.aws_temp_credentials ?? undefined;
  return {
    s3: aws && {
      accessKeyId: aws.access_key_id,
      secretAccessKey: aws.secret_access_key,
      sessionToken: aws.session_token ?? undefined,
    },
    azureSas: reply.azure_user_delegation_sas?.sas_token,
    gcsToken: reply.gcp_oauth_token?.oauth_token,
  };
}
