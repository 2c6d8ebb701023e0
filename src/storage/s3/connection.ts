import { createHash } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";
import type { S3Settings } from "../../model/settings.js";

export const SENDS = 4;
const CONNECT_TIMEOUT_MS = 5000;
const IDLE_TIMEOUT_MS = 30_000;

export function createClient({ endpoint, region, pathStyle }: S3Settings): S3Client {
  // The SDK's notice about Node's support dates is no JSON, and would land among the logs.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const client = new S3Client({
    endpoint,
    // A compatible store has no region to look up.
    region: region ?? (endpoint && (process.env.AWS_REGION || "us-east-1")),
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
  // The same stores want this header on a bulk delete, and the SDK no longer sends it.
  client.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        const request = args.request as { headers: Record<string, string>; body: string };
        if (commandName === "DeleteObjectsCommand")
          request.headers["content-md5"] = createHash("md5").update(request.body).digest("base64");
        return next(args);
      },
    { step: "build" },
  );
  return client;
}
