import { createHash } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";
import type { S3Settings } from "../../model/settings.js";
import { silenceNodeNotice } from "../aws.js";
import { SENDS } from "../requests.js";
import { IDLE_TIMEOUT_MS } from "../transfers.js";
import { type CredentialVendor, vended } from "../vended-credentials.js";

const CONNECT_TIMEOUT_MS = 5000;

/** S3 Express One Zone. Such a bucket, or its access point, is known by the end of its name. */
export function isDirectoryBucket(bucket: string): boolean {
  return /--xa?-s3$/.test(bucket);
}

/** Compatible stores want Content-MD5 on a bulk delete, and Object Lock on an upload. Directory buckets refuse it there. */
function needsMd5(commandName: string | undefined, bucket: string): boolean {
  const isUpload = commandName === "PutObjectCommand" || commandName === "UploadPartCommand";
  return isUpload ? !isDirectoryBucket(bucket) : commandName === "DeleteObjectsCommand";
}

export function createClient({ endpoint, region, pathStyle }: S3Settings, vendor?: CredentialVendor): S3Client {
  silenceNodeNotice();
  const client = new S3Client({
    endpoint,
    // A compatible store has no region to look up.
    region: region ?? (endpoint && (process.env.AWS_REGION || "us-east-1")),
    // The SDK would keep credentials that had not expired, and it is the vendor that knows when to renew them.
    credentials: vendor && (async () => ({ ...(await vended(vendor, "s3")), expiration: new Date(0) })),
    forcePathStyle: pathStyle,
    followRegionRedirects: true,
    maxAttempts: SENDS,
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: IDLE_TIMEOUT_MS },
    // Asking first would cost each large upload a round trip.
    expectContinueHeader: false,
    // Many compatible stores reject the newer checksums. The signature covers each body all the same.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
  });
  client.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        const request = args.request as { headers: Record<string, string>; body: string | Uint8Array };
        if (needsMd5(commandName, (args.input as { Bucket: string }).Bucket))
          request.headers["content-md5"] = createHash("md5").update(request.body).digest("base64");
        return next(args);
      },
    { step: "build" },
  );
  return client;
}
