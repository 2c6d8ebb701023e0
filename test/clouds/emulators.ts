import { randomUUID } from "node:crypto";
import { join } from "node:path";
import {
  BlobServiceClient,
  ContainerSASPermissions,
  generateBlobSASQueryParameters,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { installed } from "../support/cache.js";
import { freePort, runProcess, startProcess } from "../support/processes.js";
import { shared } from "../support/shared.js";

const AZURITE = "3.35.0";
const FAKE_GCS = "1.56.1";

export const ACCOUNT = "lake";
export const ACCOUNT_KEY = btoa("alluvium-test-key");

export interface Emulator {
  readonly origin: string;
  /** The variables that lead Alluvium to this origin: the emulator's own, or a proxy's. */
  envFor(origin: string): Record<string, string>;
  /** For delta-rs. */
  readonly storageOptions: Readonly<Record<string, string>>;
  /** An address that nothing has used. */
  newLocation(): string;
  stop(): Promise<void>;
}

/** Whatever this machine holds, no SDK finds credentials or a metadata server by itself. */
export const NO_CREDENTIALS = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^(AZURE|GOOGLE|GCLOUD|STORAGE_EMULATOR|AWS)_/.test(name))
      .map((name) => [name, ""]),
  ),
  AZURE_TOKEN_CREDENTIALS: "EnvironmentCredential",
  GOOGLE_APPLICATION_CREDENTIALS: "/dev/null",
  METADATA_SERVER_DETECTION: "none",
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: "/dev/null",
  AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
};

/** Full access to Azurite's container, for this long. */
export function sasFor(lifeMs: number) {
  const permissions = ContainerSASPermissions.parse("racwdl");
  const values = { containerName: "lake", permissions, expiresOn: new Date(Date.now() + lifeMs) };
  return String(generateBlobSASQueryParameters(values, new StorageSharedKeyCredential(ACCOUNT, ACCOUNT_KEY)));
}

export function installAzurite() {
  return installed(`azurite-${AZURITE}`, (folder) =>
    runProcess("npm", ["install", "--prefix", folder, "--ignore-scripts", "--no-audit", `azurite@${AZURITE}`]),
  );
}

/** Its author publishes no build to a package registry. The flags leave out optimisation and a quarter of the source, to compile sooner. */
export function installFakeGcs() {
  return installed(`fake-gcs-server-${FAKE_GCS}`, (folder) =>
    runProcess(
      "go",
      [
        "install",
        "-tags=disable_grpc_modules",
        "-gcflags=all=-N -l -dwarf=false",
        "-ldflags=-s -w",
        `github.com/fsouza/fake-gcs-server@v${FAKE_GCS}`,
      ],
      { env: { ...process.env, GOBIN: folder, CGO_ENABLED: "0" } },
    ),
  );
}

/** Starts Microsoft's emulator on loopback, with the container `lake`. */
async function startAzurite(): Promise<Emulator> {
  const program = join(await installAzurite(), "node_modules/.bin/azurite-blob");
  const port = String(await freePort());
  const origin = `http://127.0.0.1:${port}`;
  const flags = ["--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent"];
  const server = startProcess(process.execPath, [program, "--blobHost", "127.0.0.1", "--blobPort", port, ...flags], {
    env: { AZURITE_ACCOUNTS: `${ACCOUNT}:${ACCOUNT_KEY}` },
  });
  await server.until("Azurite serves", () => server.output().includes("successfully listens"));
  const credential = new StorageSharedKeyCredential(ACCOUNT, ACCOUNT_KEY);
  await new BlobServiceClient(`${origin}/${ACCOUNT}`, credential).createContainer("lake");
  return {
    origin,
    envFor: (at) => ({
      ...NO_CREDENTIALS,
      AZURE_STORAGE_CONNECTION_STRING: `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${ACCOUNT_KEY};BlobEndpoint=${at}/${ACCOUNT}`,
    }),
    storageOptions: {
      azure_storage_account_name: ACCOUNT,
      azure_storage_account_key: ACCOUNT_KEY,
      azure_storage_endpoint: `${origin}/${ACCOUNT}`,
      allow_http: "true",
    },
    newLocation: () => `az://lake/${randomUUID()}`,
    stop: () => server.stop(),
  };
}

/** Starts fake-gcs-server on loopback, with the bucket `lake`. */
async function startFakeGcs(): Promise<Emulator> {
  const program = join(await installFakeGcs(), "fake-gcs-server");
  const port = String(await freePort());
  const host = `127.0.0.1:${port}`;
  const origin = `http://${host}`;
  const where = ["-scheme", "http", "-host", "127.0.0.1", "-port", port, "-public-host", host, "-external-url", origin];
  const server = startProcess(program, [...where, "-backend", "memory", "-log-level", "error"], { env: {} });
  const create = () => fetch(`${origin}/storage/v1/b`, { method: "POST", body: JSON.stringify({ name: "lake" }) });
  await server.until("fake-gcs-server serves", async () => (await create()).ok);
  const key = { gcs_base_url: origin, disable_oauth: true, client_email: "", private_key: "", private_key_id: "" };
  return {
    origin,
    envFor: (at) => ({ ...NO_CREDENTIALS, STORAGE_EMULATOR_HOST: at }),
    storageOptions: { google_service_account_key: JSON.stringify(key), allow_http: "true" },
    newLocation: () => `gs://lake/${randomUUID()}`,
    stop: () => server.stop(),
  };
}

export const sharedAzurite = shared(startAzurite);
export const sharedFakeGcs = shared(startFakeGcs);
