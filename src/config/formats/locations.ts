import { homedir } from "node:os";
import { isAbsolute, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { PLACEHOLDER } from "../../pipeline/routing/template.js";
import { bucketAndKey } from "../../storage/location.js";
import { holdsSas, LOCATION_HINT, storeSchemeOf } from "../../storage/schemes.js";
import { InvalidValue } from "../problems.js";
import { defineScalar, STRING_SCHEMA } from "./format.js";

export function findPlaceholders(path: string): readonly string[] {
  return path.match(PLACEHOLDER) ?? [];
}

function schemeOf(written: string): string | undefined {
  return /^([a-z][a-z\d+.-]+):\//i.exec(written)?.[1]?.toLowerCase();
}

function absolutePath(written: string, folder: string): string {
  if (written.includes("\0")) throw new InvalidValue("holds a NUL character, which no path can.");
  const scheme = schemeOf(written);
  if (scheme === undefined) {
    return /^~(\/|$)/.test(written) ? resolve(join(homedir(), written.slice(1))) : resolve(folder, written);
  }
  if (scheme !== "file") throw new InvalidValue(`must be a local path, not a ${scheme}: address.`);
  try {
    return resolve(fileURLToPath(written));
  } catch {
    throw new InvalidValue("is not a file: address of this machine. Write a plain path.");
  }
}

function absoluteLocation(written: string, folder: string): string {
  const scheme = schemeOf(written) ?? "file";
  if (scheme === "file") return absolutePath(written, folder);
  const store = storeSchemeOf(written);
  if (!store) throw new InvalidValue(`${scheme}: addresses are not supported. ${LOCATION_HINT}`);
  if (holdsSas(written))
    throw new InvalidValue("must not hold a SAS, which would be logged. Set AZURE_STORAGE_SAS_TOKEN.");
  const { bucket, key } = bucketAndKey(written);
  const parts = key.split("/").filter((part) => part !== "");
  if (!store.bucket.test(bucket) || key.includes("\n") || parts.includes(".") || parts.includes("..")) {
    throw new InvalidValue(`must be ${store.example}, with a plain bucket name, and no "." or ".." part.`);
  }
  return [`${store.name}://${bucket}`, ...parts].join("/");
}

export const localPath = defineScalar("path", STRING_SCHEMA, absolutePath);

export const location = defineScalar("path or address", STRING_SCHEMA, (written, folder) => {
  if (findPlaceholders(written).length > 0) {
    throw new InvalidValue("cannot hold a {…} placeholder: only a pipeline's own table.path is routed.");
  }
  return absoluteLocation(written, folder);
});

export const routedLocation = defineScalar("routed path", STRING_SCHEMA, (written, folder) => {
  const unknown = /\{[^{}/]*\}|[{}]/.exec(written.replace(PLACEHOLDER, ""));
  if (unknown) throw new InvalidValue(`unknown placeholder ${unknown[0]}. Use {topic}, {db}, {schema} or {table}.`);
  const absolute = absoluteLocation(written, folder);
  if (findPlaceholders(absolute).length > findPlaceholders(written).length) {
    throw new InvalidValue("starts at a folder whose own name reads as a {…} placeholder. Rename that folder.");
  }
  return absolute;
});

/** Always a glob. Only what the user wrote is a pattern: the name of the folder that it starts at is escaped. */
export const glob = defineScalar("path or glob", STRING_SCHEMA, (written, folder) => {
  const absolute = absolutePath(written, folder);
  if (isAbsolute(written) || schemeOf(written) !== undefined || written.startsWith("~/")) return absolute;
  const parts = relative(folder, absolute).split(/[/]/);
  const ups = parts.filter((part) => part === "..");
  const start = resolve(folder, ...ups).replace(/[\\()[\]{}*?|]|[!+@](?=\()/g, "\\$&");
  return join(start, ...parts.slice(ups.length));
});

export const httpUrl = defineScalar("URL", STRING_SCHEMA, (written) => {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new InvalidValue("must be a URL that starts with http:// or https://.");
  }
  if (url.username || url.password) {
    throw new InvalidValue("must not hold credentials, which would be logged with it. They have their own settings.");
  }
  return written.trim();
});
