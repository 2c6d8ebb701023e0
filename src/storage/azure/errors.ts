import { codeOf } from "../disk-errors.js";
import { type FailureMeaning, type StoreDialect, WAIT_IT_OUT } from "../requests.js";

const NO_CREDENTIALS = /^(AggregateAuthenticationError|CredentialUnavailableError|Authentication(Required)?Error)$/;
const CREDENTIALS_HINT =
  "Set AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN, or sign in to Entra ID.";

interface AzureError {
  readonly name?: string;
  readonly statusCode?: number;
  /** From a header, so a reply with no body has it too. */
  readonly details?: { readonly errorCode?: string };
}

export function statusOf(error: unknown): number | undefined {
  return (error as AzureError | undefined)?.statusCode;
}

function azureCodeOf(error: unknown): string {
  const { details, name = "" } = (error ?? {}) as AzureError;
  return codeOf(error) ?? details?.errorCode ?? name;
}

/** A missing container is a 404 too, but it is no empty table. */
export function isMissingBlob(error: unknown): boolean {
  return statusOf(error) === 404 && azureCodeOf(error) !== "ContainerNotFound";
}

/** Any other 409, such as that of an immutable blob, is a refusal and no lost race. */
export function isTaken(error: unknown): boolean {
  return /^(BlobAlreadyExists|PathAlreadyExists|ConditionNotMet)$/.test(azureCodeOf(error));
}

function verdictOn(code: string, hasSignedIn: boolean): FailureMeaning | undefined {
  if (NO_CREDENTIALS.test(code)) return hasSignedIn ? WAIT_IT_OUT : ["config", CREDENTIALS_HINT];
  if (code === "ContainerNotFound") return ["config", "Create the container, or check its name and the account."];
  return undefined;
}

export const AZURE_DIALECT: StoreDialect = {
  addressHint: "Check the account, azure.endpoint, and any lease or immutability policy on the container.",
  failureOf(error, hasSignedIn) {
    const code = azureCodeOf(error);
    return { status: statusOf(error), code, verdict: verdictOn(code, hasSignedIn) };
  },
};
