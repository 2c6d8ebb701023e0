import { BlobServiceClient, type StoragePipelineOptions, StorageSharedKeyCredential } from "@azure/storage-blob";
import { AlluviumError } from "../../model/errors.js";
import type { AzureSettings } from "../../model/settings.js";
import type { Renewable } from "../requests.js";
import { type CredentialVendor, vended } from "../vended-credentials.js";
import type { Account } from "./address.js";

const CONNECTION_STRING = "AZURE_STORAGE_CONNECTION_STRING";
/** `Requests` sends again. The SDK would not after a 408, a 429, or a reply that breaks off. */
const OPTIONS: StoragePipelineOptions = { retryOptions: { maxTries: 1 } };

/** The SDK's client for each storage account, with the first credentials that are given. */
export class Accounts implements Renewable {
  readonly #clients = new Map<string, { readonly sas: string | undefined; readonly client: BlobServiceClient }>();
  readonly #connectionString: string | undefined;
  readonly #account: string | undefined;
  readonly #endpoint: string | undefined;
  readonly #key: string | undefined;
  readonly #sas: string | undefined;

  /** The variables are those of Azure's command line, and then those of delta-rs. */
  constructor(
    { account, endpoint }: AzureSettings,
    private readonly vendor: CredentialVendor | undefined,
  ) {
    const { env } = process;
    this.#connectionString = env[CONNECTION_STRING]?.trim() || undefined;
    this.#account = account ?? (env.AZURE_STORAGE_ACCOUNT || env.AZURE_STORAGE_ACCOUNT_NAME || undefined);
    this.#endpoint = endpoint ?? (env.AZURE_STORAGE_SERVICE_ENDPOINT || undefined);
    this.#key = env.AZURE_STORAGE_KEY || env.AZURE_STORAGE_ACCOUNT_KEY || undefined;
    this.#sas = env.AZURE_STORAGE_SAS_TOKEN?.trim() || undefined;
    if (this.#connectionString && endpoint && !vendor) {
      throw new AlluviumError("config", `${CONNECTION_STRING} is set, and says where the account is`, {
        place: "azure.endpoint",
        hint: "Remove one of the two.",
      });
    }
  }

  /** With no account named, it is the one that the settings or the environment give. */
  async clientFor(named: Account | undefined): Promise<BlobServiceClient> {
    const sas = this.vendor && (await vended(this.vendor, "azureSas"));
    const id = `${named?.name}.${named?.cloud}`;
    const known = this.#clients.get(id);
    if (known && known.sas === sas) return known.client;
    const client = sas ? withSas(this.#urlOf(named), sas) : await this.#withOwnCredentials(named);
    this.#clients.set(id, { sas, client });
    return client;
  }

  /** A new client asks Entra ID for a new token. */
  async renew(): Promise<void> {
    this.#clients.clear();
    await this.vendor?.renew();
  }

  secrets(): readonly string[] {
    return this.vendor?.secrets() ?? [];
  }

  async #withOwnCredentials(named: Account | undefined): Promise<BlobServiceClient> {
    if (this.#connectionString) {
      const client = fromConnectionString(this.#connectionString);
      assertSameAccount(named?.name ?? this.#account, client.accountName, CONNECTION_STRING);
      return client;
    }
    const url = this.#urlOf(named);
    if (this.#key || this.#sas) assertSameAccount(named?.name, this.#account, "the key or SAS in the environment");
    if (this.#key) {
      const credential = new StorageSharedKeyCredential(this.#nameOf(named), this.#key);
      return new BlobServiceClient(url, credential, OPTIONS);
    }
    if (this.#sas) return withSas(url, this.#sas);
    if (!url.startsWith("https:")) {
      const hint = "Use https://, or set AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN.";
      throw new AlluviumError("config", "Entra ID's tokens are sent only over TLS", { place: "azure.endpoint", hint });
    }
    const { DefaultAzureCredential } = await import("@azure/identity");
    return new BlobServiceClient(url, new DefaultAzureCredential(), OPTIONS);
  }

  #urlOf(named: Account | undefined): string {
    if (!this.#endpoint) return `https://${this.#nameOf(named)}.blob.${named?.cloud ?? "core.windows.net"}`;
    assertSameAccount(named?.name, this.#account, "azure.endpoint");
    return this.#endpoint;
  }

  #nameOf(named: Account | undefined): string {
    const name = named?.name ?? this.#account;
    if (name && /^[a-z\d]+$/.test(name)) return name;
    throw new AlluviumError("config", "an az:// address needs the name of a storage account, in lower case", {
      hint: `Set azure.account, AZURE_STORAGE_ACCOUNT or ${CONNECTION_STRING}, or write an abfss:// address.`,
    });
  }
}

function withSas(url: string, sas: string): BlobServiceClient {
  return new BlobServiceClient(`${url}?${sas.replace(/^\?/, "")}`, undefined, OPTIONS);
}

function fromConnectionString(text: string): BlobServiceClient {
  try {
    return BlobServiceClient.fromConnectionString(text, OPTIONS);
  } catch {
    // The SDK's error may quote it.
    throw new AlluviumError("config", "this is not a storage account's connection string", {
      place: CONNECTION_STRING,
      hint: "Copy all of it from the account's access keys, in quotes, since a shell ends it at the first semicolon.",
    });
  }
}

/** Otherwise a table would be written to a container of the same name in another account. */
function assertSameAccount(wanted: string | undefined, given: string | undefined, what: string): void {
  if (!wanted || !given || wanted === given) return;
  throw new AlluviumError("config", `the table is in the account ${wanted}, but ${what} is for ${given}`, {
    hint: "Correct one of them. Only Entra ID reaches several accounts from one process.",
  });
}
