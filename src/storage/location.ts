import { join } from "node:path";

/** Whether a location is an address such as `s3://bucket/prefix` rather than a local path. */
export function isRemote(location: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\//i.test(location);
}

export function joinLocation(location: string, ...parts: readonly string[]): string {
  return isRemote(location) ? [location.replace(/\/+$/, ""), ...parts].join("/") : join(location, ...parts);
}

/** Whether a path stands by itself, rather than starting at a store's root. */
export function isWholeLocation(path: string): boolean {
  return path.startsWith("/") || isRemote(path);
}

/** Both are empty for anything but `scheme://bucket/key`. */
export function bucketAndKey(address: string): { readonly bucket: string; readonly key: string } {
  const [, bucket = "", key = ""] = /^\w+:\/\/([^/]+)(?:\/(.*))?$/s.exec(address) ?? [];
  return { bucket, key };
}
