import { auth } from "@googleapis/storage";
import { messageOf } from "../../model/errors.js";
import type { GcsSettings } from "../../model/settings.js";
import type { Renewable } from "../requests.js";
import { IDLE_TIMEOUT_MS } from "../transfers.js";
import { type CredentialVendor, vended } from "../vended-credentials.js";
import { SignInFailure } from "./errors.js";

function defaultCredentials(): InstanceType<typeof auth.GoogleAuth> {
  return new auth.GoogleAuth({
    scopes: "https://www.googleapis.com/auth/devstorage.read_write",
    // Objects need no project, and the search for one would run gcloud.
    projectId: "unused",
    clientOptions: { transporterOptions: { timeout: IDLE_TIMEOUT_MS } },
  });
}

/** Where requests go, and who they come from. */
export class SignIn implements Renewable {
  /** Absent for Google's own. */
  readonly rootUrl: string | undefined;
  readonly #isEmulator: boolean;
  #own = defaultCredentials();
  #token = "";

  constructor(
    { endpoint }: GcsSettings,
    private readonly vendor: CredentialVendor | undefined,
  ) {
    const emulator = process.env.STORAGE_EMULATOR_HOST?.replace(/^(?!https?:\/\/|$)/, "http://");
    this.rootUrl = (endpoint ?? emulator)?.replace(/\/+$/, "") || undefined;
    this.#isEmulator = !endpoint && Boolean(emulator);
  }

  async headers(): Promise<Record<string, string>> {
    if (this.vendor) return { authorization: `Bearer ${await vended(this.vendor, "gcsToken")}` };
    // As in Google's other clients, an emulator is sent no credentials.
    if (this.#isEmulator) return {};
    try {
      const headers = Object.fromEntries(await this.#own.getRequestHeaders());
      this.#token = headers.authorization?.replace(/^Bearer /, "") ?? "";
      return headers;
    } catch (cause) {
      // JSON's errors quote the text, which here is a key.
      const isMalformed = /JSON/.test(messageOf(cause));
      throw new SignInFailure(isMalformed ? "the credentials file is not JSON" : messageOf(cause), { cause });
    }
  }

  async renew(): Promise<void> {
    this.#own = defaultCredentials();
    await this.vendor?.renew();
  }

  secrets(): readonly string[] {
    return this.vendor?.secrets() ?? [this.#token];
  }
}
