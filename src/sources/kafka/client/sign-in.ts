import type { Mechanism, SASLOptions } from "kafkajs";
import { AlluviumError, messageOf } from "../../../model/errors.js";
import type { SaslSettings } from "../../../model/settings.js";
import { signInRefused } from "./failures.js";
import { WireReader, WireWriter } from "./kafkajs.js";

type OAuthSettings = Extract<SaslSettings, { mechanism: "oauthbearer" }>;

const TOKEN_TIMEOUT_MS = 10_000;

/** Tokens are asked for at each sign-in, since kafkajs signs in again just before one expires. */
export function saslOptions(settings: SaslSettings): SASLOptions | Mechanism {
  switch (settings.mechanism) {
    case "oauthbearer":
      return bearerMechanism(() => clientCredentialsToken(settings));
    case "aws-msk-iam":
      return bearerMechanism(() => mskToken(settings.region));
    default:
      // A copy, because kafkajs writes to it.
      return { ...settings } as SASLOptions;
  }
}

/** RFC 7628. A broker refuses a token by answering with a challenge, which kafkajs's own version takes for a yes. */
function bearerMechanism(token: () => Promise<string>): Mechanism {
  return {
    mechanism: "oauthbearer",
    authenticationProvider: ({ host, port, saslAuthenticate }) => ({
      async authenticate(): Promise<void> {
        const message = Buffer.from(`n,,\x01auth=Bearer ${await token()}\x01\x01`);
        const challenge = await saslAuthenticate({
          request: { encode: () => new WireWriter().writeBytes(message).buffer },
          response: { decode: (bytes) => new WireReader(bytes).readBytes() ?? Buffer.alloc(0), parse: String },
        });
        if (challenge) throw signInRefused(`${host}:${port}`, `SASL OAUTHBEARER authentication failed: ${challenge}`);
      },
    }),
  };
}

/** RFC 6749, section 4.4. */
async function clientCredentialsToken({ tokenUrl, clientId, clientSecret, scope }: OAuthSettings): Promise<string> {
  const place = "source.kafka.sasl.tokenUrl";
  const basic = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`).toString("base64");
  const response = await fetch(tokenUrl, {
    method: "POST",
    headers: { authorization: `Basic ${basic}`, accept: "application/json" },
    body: new URLSearchParams({ grant_type: "client_credentials", ...(scope === undefined ? {} : { scope }) }),
    signal: AbortSignal.timeout(TOKEN_TIMEOUT_MS),
  }).catch((error: Error) => {
    // The error's own message may quote the address, and a password in it.
    const why = (error.cause as NodeJS.ErrnoException | undefined)?.code ?? error.name;
    throw new AlluviumError("transient", `the token service cannot be reached (${why})`, { place });
  });
  const reply = (await response.json().catch(() => undefined)) as { access_token?: unknown } | undefined;
  if (response.ok && typeof reply?.access_token === "string") return reply.access_token;
  const reason = `the token service answered ${response.status}, with no access token`;
  if (response.status >= 500 || response.status === 429) throw new AlluviumError("transient", reason, { place });
  throw new AlluviumError("config", reason, { place, hint: "Check this address, clientId, clientSecret and scope." });
}

async function mskToken(region: string): Promise<string> {
  const { generateAuthToken } = await import("aws-msk-iam-sasl-signer-js");
  try {
    return (await generateAuthToken({ region })).token;
  } catch (cause) {
    const hint = "Give AWS credentials in the environment, a profile or a role.";
    const details = { place: "source.kafka.sasl", hint, cause };
    throw new AlluviumError("config", `no MSK token could be signed: ${messageOf(cause)}`, details);
  }
}
