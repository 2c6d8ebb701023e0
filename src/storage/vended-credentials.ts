import { AlluviumError } from "../model/errors.js";
import type { Renewable } from "./requests.js";

/** Short-lived credentials for one location. A catalog gives those of the store that it is in. */
export interface VendedCredentials {
  readonly s3?: { readonly accessKeyId: string; readonly secretAccessKey: string; readonly sessionToken?: string };
  readonly azureSas?: string;
  readonly gcsToken?: string;
}

/** Stands in for the process's own credentials. */
export interface CredentialVendor extends Renewable {
  current(): Promise<VendedCredentials>;
}

export async function vended<Kind extends keyof VendedCredentials>(
  vendor: CredentialVendor,
  kind: Kind,
): Promise<NonNullable<VendedCredentials[Kind]>> {
  const credentials = (await vendor.current())[kind];
  if (credentials) return credentials;
  throw new AlluviumError("config", "the catalog vends no credentials for this kind of store", {
    place: "unity.vendCredentials",
    hint: "Give the catalog a storage credential for the location, or turn this off.",
  });
}
