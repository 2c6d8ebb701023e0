import { AlluviumError, type ErrorKind, messageOf } from "../../model/errors.js";
import { codeOf } from "../disk-errors.js";

const FULL = /^(XMinioStorageFull|XMinioAdminBucketQuotaExceeded|QuotaExceeded|InsufficientCapacity)$/;
const PASSING =
  /^(RequestTimeout|ExpiredToken|TokenRefreshRequired|OperationAborted|ConditionalRequestConflict|NoSuchUpload|TimeoutError)$/;
/** What faulty code throws. No network or store does. */
const FAULTS = [TypeError, RangeError, ReferenceError, URIError];
const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/;

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

/** A missing bucket is a 404 too, but it is no empty table. */
export function isMissingKey(error: unknown): boolean {
  return statusOf(error) === 404 && nameOf(error) !== "NoSuchBucket";
}

function diagnose(error: unknown, hasSignedIn: boolean): readonly [kind: ErrorKind, hint: string] {
  const name = nameOf(error);
  const status = statusOf(error);
  const waitItOut = ["transient", "Check that the store is up and within reach."] as const;
  if (name === "CredentialsProviderError") {
    return hasSignedIn
      ? waitItOut
      : ["config", "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, a profile or a role."];
  }
  if (/^Region (is missing|not accepted)/.test(messageOf(error))) return ["config", "Set s3.region or AWS_REGION."];
  if (name === "NoSuchBucket") return ["config", "Create the bucket, or check its name and s3.endpoint."];
  if (status === 507 || FULL.test(name))
    return ["storage", "The store is full. Free some space and start again; the table is whole."];
  if (status === 501) return ["unsupported", "Use a store that has this part of S3."];
  if (UNTRUSTED.test(codeOf(error) ?? ""))
    return ["config", "Name the store's certificate authority in NODE_EXTRA_CA_CERTS."];
  if (status === undefined || status < 300 || status >= 500 || status === 408 || status === 429 || PASSING.test(name))
    return waitItOut;
  if (status === 401 || status === 403) {
    return [
      "storage",
      "Check the credentials, and that they may list the bucket and get, put and delete here; the table is whole.",
    ];
  }
  return ["storage", "Check s3.endpoint, s3.region and s3.pathStyle."];
}

/** `verb` completes "cannot …". The SDK's error is not kept as the cause, since it holds the signed request. */
export function explain(error: unknown, verb: string, place: string, hasSignedIn: boolean): AlluviumError {
  if (error instanceof AlluviumError) return error;
  const status = statusOf(error);
  if (status === undefined && FAULTS.some((fault) => error instanceof fault))
    return new AlluviumError("bug", `cannot ${verb}: ${String(error)}`, { place, cause: error });
  const [kind, hint] = diagnose(error, hasSignedIn);
  const label = status === undefined ? (codeOf(error) ?? nameOf(error)) : `${nameOf(error)}, HTTP ${status}`;
  return new AlluviumError(kind, `cannot ${verb}: ${messageOf(error) || "no reply"} (${label})`, { place, hint });
}
