import { createHash } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";
import { systemClock } from "../../model/clock.js";
import { type Backoff, retry } from "../../model/retry.js";
import type { S3Settings } from "../../model/settings.js";
import { explain, statusOf } from "./errors.js";

const SENDS = 4;
const BACKOFF: Backoff = { firstMs: 200, longestMs: 800 };
const CONNECT_TIMEOUT_MS = 5000;
const IDLE_TIMEOUT_MS = 30_000;

function createClient({ endpoint, region, pathStyle }: S3Settings): S3Client {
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

/** Sends the requests of one process, and explains their failures. */
export class S3Connection {
  readonly #client: S3Client;
  #hasSignedIn = false;

  constructor(settings: S3Settings) {
    this.#client = createClient(settings);
  }

  /** The SDK sends again, with backoff, until a reply begins. This also covers a reply that breaks off, and a 409. */
  async request<T>(verb: string, place: string, work: (client: S3Client) => Promise<T>): Promise<T> {
    const shouldRetry = (error: unknown, failures: number): boolean => {
      const sdkRetried = error instanceof Error && "$metadata" in error && statusOf(error) !== 409;
      return explain(error, verb, place, this.#hasSignedIn).kind === "transient" && !sdkRetried && failures < SENDS;
    };
    try {
      const result = await retry({ clock: systemClock, backoff: BACKOFF, shouldRetry }, () => work(this.#client));
      this.#hasSignedIn = true;
      return result;
    } catch (error) {
      throw explain(error, verb, place, this.#hasSignedIn);
    }
  }
}
