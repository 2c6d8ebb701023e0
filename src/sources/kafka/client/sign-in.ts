import type { Mechanism, SASLOptions } from "kafkajs";
import { AlluviumError, messageOf } from "../../../model/errors.js";
import { clientCredentialsToken } from "../../../model/oauth.js";
import type { SaslSettings } from "../../../model/settings.js";
import { signInRefused } from "./failures.js";
import { WireReader, WireWriter } from "./kafkajs.js";

const TOKEN_URL = {
  place: "source.kafka.sasl.tokenUrl",
  hint: "Check this address, clientId, clientSecret and scope.",
};

/** Tokens are asked for at each sign-in, since kafkajs signs in again just before one expires. */
export function saslOptions(settings: SaslSettings): SASLOptions | Mechanism {
  switch (settings.mechanism) {
    case "oauthbearer":
      return bearerMechanism(async () => (await clientCredentialsToken(settings, TOKEN_URL)).token);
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
