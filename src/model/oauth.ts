import { AlluviumError } from "./errors.js";

export interface OAuthClient {
  readonly tokenUrl: string;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope?: string;
}

export interface AccessToken {
  readonly token: string;
  /** Absent where the service does not say. */
  readonly lifeMs: number | undefined;
}

const TIMEOUT_MS = 10_000;

/** RFC 6749, section 4.4. `place` is the setting that errors name, and `hint` is for a refusal. */
export async function clientCredentialsToken(
  { tokenUrl, clientId, clientSecret, scope }: OAuthClient,
  { place, hint }: { readonly place: string; readonly hint: string },
): Promise<AccessToken> {
  const basic = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`).toString("base64");
  const response = await fetch(tokenUrl, {
    method: "POST",
    headers: { authorization: `Basic ${basic}`, accept: "application/json" },
    body: new URLSearchParams({ grant_type: "client_credentials", ...(scope === undefined ? {} : { scope }) }),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error: Error) => {
    throw new AlluviumError("transient", `the token service cannot be reached (${whyUnreached(error)})`, { place });
  });
  const reply = (await response.json().catch(() => undefined)) as Record<string, unknown> | undefined;
  if (response.ok && typeof reply?.access_token === "string") {
    return { token: reply.access_token, lifeMs: Number(reply.expires_in) * 1000 || undefined };
  }
  const reason = `the token service answered ${response.status}, with no access token`;
  if (response.status >= 500 || response.status === 429) throw new AlluviumError("transient", reason, { place });
  throw new AlluviumError("config", reason, { place, hint });
}

/** For an error of `fetch`, whose own message may quote a password in the address, or a header. */
export function whyUnreached(error: Error): string {
  return (error.cause as NodeJS.ErrnoException | undefined)?.code ?? error.name;
}
