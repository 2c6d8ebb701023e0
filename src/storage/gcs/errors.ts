import { messageOf } from "../../model/errors.js";
import { codeOf } from "../disk-errors.js";
import { type FailureMeaning, type StoreDialect, WAIT_IT_OUT } from "../requests.js";

/** No token could be had. Its cause is the SDK's error. */
export class SignInFailure extends Error {}

export function statusOf(error: unknown): number | undefined {
  return (error as { response?: { status?: number } } | undefined)?.response?.status;
}

/** A missing bucket is a 404 too, but it is no empty table. Only the words tell the two apart. */
export function isMissingObject(error: unknown): boolean {
  return statusOf(error) === 404 && !/bucket does not exist/i.test(messageOf(error));
}

function signInVerdict({ cause }: SignInFailure, hasSignedIn: boolean): FailureMeaning {
  const status = statusOf(cause);
  const isUnanswered = status === undefined && cause instanceof Error && "config" in cause;
  if (hasSignedIn || isUnanswered || status === 429 || (status ?? 0) >= 500) return WAIT_IT_OUT;
  return ["config", "Set GOOGLE_APPLICATION_CREDENTIALS, or run where a service account is attached."];
}

export const GCS_DIALECT: StoreDialect = {
  addressHint: "Check gcs.endpoint, and any hold or retention policy on the bucket.",
  failureOf(error, hasSignedIn) {
    if (error instanceof SignInFailure)
      return { status: undefined, code: "no credentials", verdict: signInVerdict(error, hasSignedIn) };
    const status = statusOf(error);
    const { cause } = (error ?? {}) as { cause?: { errors?: readonly { reason?: string }[] } };
    return {
      status,
      code: cause?.errors?.[0]?.reason ?? codeOf(error) ?? "error",
      verdict: status === 404 ? ["config", "Create the bucket, or check its name and gcs.endpoint."] : undefined,
    };
  },
};
