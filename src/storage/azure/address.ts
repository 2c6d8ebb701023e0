import { AlluviumError } from "../../model/errors.js";
import { bucketAndKey } from "../location.js";

/** Credentials go to the host that an address names, so it must be one of Azure's. */
export const CONTAINER_AT_ACCOUNT =
  /^([\w-]+)@([a-z\d]+)\.(?:dfs|blob)\.(core\.(?:windows\.net|usgovcloudapi\.net|chinacloudapi\.cn))$/;

export interface Account {
  readonly name: string;
  /** Such as `core.windows.net`. */
  readonly cloud: string;
}

/** An `az://` address names no account. */
export function blobAt(address: string): {
  readonly account?: Account;
  readonly container: string;
  readonly key: string;
} {
  const { bucket, key } = bucketAndKey(address);
  if (address.startsWith("az://")) return { container: bucket, key };
  const [, container, name, cloud] = CONTAINER_AT_ACCOUNT.exec(bucket) ?? [];
  if (address.startsWith("abfss://") && container && name && cloud) return { account: { name, cloud }, container, key };
  throw new AlluviumError("unsupported", "a table on Azure can only use files at az:// or abfss://", {
    place: address,
  });
}
