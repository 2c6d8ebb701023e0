import { NOTES, type Section, setting, subsections } from "../declaration.js";
import { flag, oneOf, text } from "../formats/format.js";
import { httpUrl, localPath } from "../formats/locations.js";
import { size, wholeNumber } from "../formats/quantities.js";
import { CATALOG_SERVICES } from "./catalogs.js";
import { PIPELINE } from "./pipeline.js";

/** To add a setting, declare it here or in a section under this. `npm run generate` then documents it. */
export const CONFIG = {
  [NOTES]: { doc: "An Alluvium config." },
  $schema: setting(text, { doc: "Where an editor finds the JSON Schema. Alluvium does not read it." }),
  defaults: subsections("one", PIPELINE, "Any pipeline settings, merged under every pipeline."),
  pipelines: { ...subsections("list", PIPELINE, "The pipelines to run."), required: true },
  memoryLimit: setting(size("64MB"), {
    doc: "One budget for the whole process.",
    otherwise: "80% of the container's limit, else `1GB`",
    env: "ALLUVIUM_MEMORY_LIMIT",
  }),
  workerThreads: setting(wholeNumber(0, 64), {
    doc: "Threads beside the main one that encode large batches, and from two on decode them. Each takes 100 to 150 MB.",
    otherwise: "one for each 768 MB of `memoryLimit`, and fewer than there are cores",
    env: "ALLUVIUM_WORKER_THREADS",
  }),
  logLevel: setting(oneOf(["debug", "info", "warn", "error"]), {
    doc: "The least that is logged to standard error.",
    default: "info",
    env: "ALLUVIUM_LOG_LEVEL",
  }),
  http: {
    [NOTES]: { doc: "Serves `/metrics`, `/healthz`, `/readyz` and the status page, with no login. `--once` does not." },
    host: setting(text, { doc: "The address to listen on.", default: "127.0.0.1", env: "ALLUVIUM_HTTP_HOST" }),
    port: setting(wholeNumber(0, 65_535), {
      doc: "`0` takes a free port, and logs it.",
      default: 9464,
      env: "ALLUVIUM_HTTP_PORT",
    }),
  },
  cache: {
    [NOTES]: { doc: "Copies of remote files, key indexes and spilled rows. Losing it loses nothing." },
    path: setting(localPath, {
      doc: "A folder on local disk.",
      otherwise: "`alluvium` in `XDG_CACHE_HOME` or `~/.cache`",
      env: "ALLUVIUM_CACHE_PATH",
    }),
    maxBytes: setting(size("1MB"), {
      doc: "Past this, what was used longest ago is removed.",
      otherwise: "`10GB`",
    }),
  },
  s3: {
    [NOTES]: { doc: "Amazon S3, or a compatible store. Credentials come from the AWS SDK's usual places." },
    endpoint: setting(httpUrl, { doc: "The address of a store other than AWS.", otherwise: "`AWS_ENDPOINT_URL`" }),
    region: setting(text, { doc: "The region of the buckets.", otherwise: "`AWS_REGION`" }),
    pathStyle: setting(flag, {
      doc: "Puts the bucket in the path and not in the host name.",
      otherwise: "`true` where there is an endpoint",
      env: "AWS_S3_FORCE_PATH_STYLE",
    }),
  },
  azure: {
    [NOTES]: { doc: "Azure Blob Storage and ADLS Gen2. Credentials come from the environment, or from Entra ID." },
    account: setting(text, {
      doc: "The storage account of `az://` addresses.",
      otherwise: "`AZURE_STORAGE_ACCOUNT`, or the connection string's",
    }),
    endpoint: setting(httpUrl, {
      doc: "The account's Blob service, where that is not at its usual address.",
      otherwise: "`AZURE_STORAGE_SERVICE_ENDPOINT`",
    }),
  },
  gcs: {
    [NOTES]: { doc: "Google Cloud Storage. It is reached with Google's application default credentials." },
    endpoint: setting(httpUrl, { doc: "A private or regional endpoint, in place of Google's usual one." }),
  },
  glue: CATALOG_SERVICES.glue,
  unity: CATALOG_SERVICES.unity,
} satisfies Section;
