import { stringify } from "lossless-json";
import type { Clock } from "../../model/clock.js";
import { AlluviumError, asError } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import { clientCredentialsToken, whyUnreached } from "../../model/oauth.js";
import { withoutSecrets } from "../../model/secrets.js";
import type { UnitySettings } from "../../model/settings.js";
import { VERSION } from "../../model/version.js";
import type { FailureMeaning } from "../../storage/requests.js";
import { Expiring } from "./expiring.js";

const ROOT = "/api/2.1/unity-catalog";
const MAX_MESSAGE_LENGTH = 500;
const URL_HINT = "Check unity.url, which is the address of the server or of the Databricks workspace.";

export interface UnityRequest {
  /** Completes "cannot …". */
  readonly action: string;
  readonly path: string;
  /** Makes it a POST. */
  readonly body?: object;
  readonly signal: AbortSignal;
}

/** The main API's errors are flat, and the Delta API's are nested. */
interface ErrorBody {
  readonly error_code?: unknown;
  readonly message?: unknown;
  readonly error?: { readonly type?: unknown; readonly message?: unknown };
}

/** The server answered, and not with a success. */
export class UnityRefusal extends AlluviumError {
  constructor(
    reason: string,
    private readonly status: number,
    private readonly code: string,
  ) {
    const [kind, hint] = verdictOn(status, code);
    super(kind, `${reason} (${code ? `${code}, ` : ""}HTTP ${status})`, { hint });
  }

  /** The call is unknown to this server, or to whatever else is at its address. */
  get isUnknownCall(): boolean {
    return isUnknownCall(this.status, this.code);
  }

  /** The table, or its schema or catalog. */
  get isMissing(): boolean {
    return this.status === 404 && !this.isUnknownCall;
  }
}

function isUnknownCall(status: number, code: string): boolean {
  return status === 501 || status === 405 || (status === 404 && ["", "ENDPOINT_NOT_FOUND"].includes(code));
}

function verdictOn(status: number, code: string): FailureMeaning {
  if (status < 400 || isUnknownCall(status, code)) return ["config", URL_HINT];
  // The open-source server says this with a 400.
  if (status === 409 || code.endsWith("ALREADY_EXISTS")) return ["conflict", "Try again."];
  if (status >= 500 || status === 408 || status === 429) return ["transient", "Check that Unity Catalog is up."];
  if (status === 401) return ["config", "Check unity.token, or unity.clientId and unity.clientSecret."];
  return ["config", "Check the name, the location, and the principal's grants on both."];
}

export function unlessMissing(error: unknown): undefined {
  if (error instanceof UnityRefusal && error.isMissing) return undefined;
  throw error;
}

/** Unity Catalog's REST API, and signing in to it. */
export class UnityApi {
  readonly #server: string;
  readonly #token: string | undefined;
  readonly #oauth: Expiring<string> | undefined;

  constructor({ url, token, clientId, clientSecret }: UnitySettings, logger: Logger, clock: Clock) {
    if (!url) {
      const hint = "Set unity.url or ALLUVIUM_UNITY_URL.";
      throw new AlluviumError("config", "the address of Unity Catalog is not known", { hint });
    }
    this.#server = url.replace(/\/+$/, "").replace(ROOT, "");
    this.#token = token?.trim();
    // Left to `fetch`, this would pass for an outage.
    if (/[^!-~]/.test(this.#token ?? "")) {
      const details = { place: "unity.token", hint: "Check how it was copied." };
      throw new AlluviumError("config", "the token holds a space or a character that HTTP cannot send", details);
    }
    if (!clientId || !clientSecret) return;
    const client = { tokenUrl: `${this.#server}/oidc/v1/token`, clientId, clientSecret, scope: "all-apis" };
    const details = { place: "unity.clientId", hint: "Check it, unity.clientSecret and unity.url." };
    const issue = () => clientCredentialsToken(client, details).then(({ token, lifeMs }) => ({ value: token, lifeMs }));
    this.#oauth = new Expiring(issue, logger, clock);
  }

  async send<Reply>(call: UnityRequest): Promise<Reply> {
    let token = (await this.#oauth?.current()) ?? this.#token;
    let { status, body } = await this.#exchange(call, token);
    if (status === 401 && this.#oauth) {
      token = await this.#oauth.renew();
      ({ status, body } = await this.#exchange(call, token));
    }
    if (status >= 200 && status < 300 && body) return body as Reply;
    const { error_code, message, error } = (body ?? {}) as ErrorBody;
    const words = withoutSecrets(String(message ?? error?.message ?? "the reply is not the API's"), [token ?? ""]);
    const reason = `cannot ${call.action} in Unity Catalog: ${words.slice(0, MAX_MESSAGE_LENGTH)}`;
    throw new UnityRefusal(reason, status, String(error_code ?? error?.type ?? ""));
  }

  async #exchange(
    call: UnityRequest,
    token: string | undefined,
  ): Promise<{ status: number; body: object | undefined }> {
    try {
      const response = await fetch(this.#server + ROOT + call.path, {
        method: call.body ? "POST" : "GET",
        headers: {
          accept: "application/json",
          "user-agent": `Alluvium/${VERSION}`,
          ...(call.body && { "content-type": "application/json" }),
          ...(token && { authorization: `Bearer ${token}` }),
        },
        body: call.body && stringify(call.body),
        // A workspace sends a stranger on to its page for logging in.
        redirect: "manual",
        signal: call.signal,
      });
      return { status: response.status, body: objectIn(await response.text()) };
    } catch (error) {
      const reason = `cannot ${call.action}: Unity Catalog at ${this.#server} is out of reach`;
      throw new AlluviumError("transient", `${reason} (${whyUnreached(asError(error))})`);
    }
  }
}

function objectIn(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return value instanceof Object ? value : undefined;
  } catch {
    return undefined;
  }
}
