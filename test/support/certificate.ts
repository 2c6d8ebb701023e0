import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProcess } from "./processes.js";

export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

/** A self-signed certificate for 127.0.0.1, also saved in the folder as `cert.pem`, `key.pem` and `both.pem`. */
export async function makeCertificate(folder: string): Promise<Certificate> {
  const subject = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"];
  const files = ["-keyout", "key.pem", "-out", "cert.pem"];
  await runProcess("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, ...files], { cwd: folder });
  const [cert, key] = [
    await readFile(join(folder, "cert.pem"), "utf8"),
    await readFile(join(folder, "key.pem"), "utf8"),
  ];
  await writeFile(join(folder, "both.pem"), key + cert);
  return { cert, key };
}
