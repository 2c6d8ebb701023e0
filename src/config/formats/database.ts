import type { DatabaseSettings } from "../../model/settings.js";
import { InvalidValue } from "../problems.js";
import { defineScalar, STRING_SCHEMA } from "./format.js";

type Address = Pick<DatabaseSettings, "kind" | "host" | "port" | "user" | "password" | "database" | "ssl">;

const POSTGRES = { kind: "postgres", port: 5432 } as const;
const MYSQL = { kind: "mysql", port: 3306 } as const;
const SCHEMES = new Map<string | undefined, Pick<Address, "kind" | "port">>([
  ["postgres:", POSTGRES],
  ["postgresql:", POSTGRES],
  ["mysql:", MYSQL],
  ["mariadb:", MYSQL],
]);

/** By the words of the databases' own clients. */
const SSL_MODES: readonly (readonly [RegExp, Address["ssl"]])[] = [
  [/^disabled?$/i, undefined],
  [/^required?$/i, { rejectUnauthorized: false }],
  [/^verify[-_](ca|full|identity)$/i, { rejectUnauthorized: true }],
];

/** Kept as written, since convict would take the members of an object for settings. */
export const databaseUrl = defineScalar("database URL", STRING_SCHEMA, (url) => parseAddress(url) && url, "URL");

/** No message quotes the text, which holds a password. */
export function parseAddress(written: string): Address {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  const scheme = SCHEMES.get(url?.protocol);
  if (!url?.hostname || !scheme || url.hash || url.pathname.includes("@")) {
    throw new InvalidValue(
      "must be postgres://USER:PASSWORD@HOST:PORT/DATABASE, or the same with mysql://. Give a password that holds any of /?#% in database.password.",
    );
  }
  const [host = "", user, password, database = ""] = [
    url.hostname,
    url.username,
    url.password,
    url.pathname.slice(1),
  ].map(decoded);
  if (database === "" && scheme.kind === "postgres") throw new InvalidValue("must end with the database's name.");
  const address = { host: host.replace(/^\[(.*)\]$/, "$1"), port: Number(url.port) || scheme.port, database };
  return { ...scheme, ...address, user: user || undefined, password: password || undefined, ssl: sslOf(url) };
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new InvalidValue("holds a % that starts no escape. Write it as %25, or use database.password.");
  }
}

function sslOf({ searchParams }: URL): Address["ssl"] {
  const [[name, value] = ["sslmode", "disable"], another] = searchParams;
  const mode = SSL_MODES.find(([words]) => words.test(value));
  if (mode && /^ssl-?mode$/i.test(name) && !another) return mode[1];
  throw new InvalidValue(
    "takes one parameter, sslmode, which is disable, require or verify-full. See database.ssl too.",
  );
}
