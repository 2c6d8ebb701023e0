/** A service's message may quote what it was sent. */
export function withoutSecrets(text: string, secrets: readonly string[]): string {
  const spellings = secrets.filter(Boolean).flatMap((secret) => [secret, encodeURIComponent(secret)]);
  return spellings
    .reduce((rest, secret) => rest.replaceAll(secret, "[hidden]"), text)
    .replace(/\bsig=[^&\s"']+/g, "sig=[hidden]");
}
