import { messageOf } from "../../model/errors.js";
import { statusOf } from "../aws.js";
import { codeOf } from "../disk-errors.js";
import { type FailureMeaning, type StoreDialect, WAIT_IT_OUT } from "../requests.js";

const FULL = /^(XMinioStorageFull|XMinioAdminBucketQuotaExceeded|QuotaExceeded|InsufficientCapacity)$/;
const PASSING =
  /^(RequestTimeout|ExpiredToken|TokenRefreshRequired|OperationAborted|ConditionalRequestConflict|NoSuchUpload|TimeoutError)$/;

function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

/** A missing bucket is a 404 too, but it is no empty table. */
export function isMissingKey(error: unknown): boolean {
  return statusOf(error) === 404 && nameOf(error) !== "NoSuchBucket";
}

function verdictOn(error: unknown, hasSignedIn: boolean): FailureMeaning | undefined {
  const name = nameOf(error);
  const status = statusOf(error);
  if (name === "CredentialsProviderError") {
    return hasSignedIn
      ? WAIT_IT_OUT
      : ["config", "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, a profile or a role."];
  }
  if (/^Region (is missing|not accepted)/.test(messageOf(error))) return ["config", "Set s3.region or AWS_REGION."];
  if (name === "NoSuchBucket") return ["config", "Create the bucket, or check its name and s3.endpoint."];
  if (status === 507 || FULL.test(name))
    return ["storage", "The store is full. Free some space and start again; the table is whole."];
  if (status === 501) return ["unsupported", "Use a store that has this part of S3."];
  return PASSING.test(name) ? WAIT_IT_OUT : undefined;
}

export const S3_DIALECT: StoreDialect = {
  addressHint: "Check s3.endpoint, s3.region and s3.pathStyle.",
  failureOf(error, hasSignedIn) {
    const status = statusOf(error);
    return {
      status,
      code: (status === undefined && codeOf(error)) || nameOf(error),
      verdict: verdictOn(error, hasSignedIn),
      // The SDK sends again until a reply begins. That leaves a reply that breaks off, and a 409.
      wasRetried: error instanceof Error && "$metadata" in error && status !== 409,
    };
  },
};
