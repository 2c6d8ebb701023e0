import { AlluviumError } from "../../model/errors.js";

// Java leaves every part as it was written, where the URL class would normalise it.
const URI =
  /^(?:(?<PROTOCOL>[A-Za-z][\w+.-]*):)?(?:\/\/(?<AUTHORITY>[^/?#]*))?(?<FILE>(?<PATH>[^?#]*)(?:\?(?<QUERY>[^#]*))?)(?:#(?<REF>[^#]*))?$/;
const SERVER = /^(?:(?<USERINFO>[^@]*)@)?(?<HOST>[A-Za-z0-9.-]+|\[[\w:.]+\])(?::\d*)?$/;
const ILLEGAL = /[\p{Cc}\p{Z}"<>\\^`{|}]|%(?![0-9a-f]{2})/iu;

function parseUrl(url: string, part: string, key?: string): string | null {
  const parts = ILLEGAL.test(url) ? undefined : URI.exec(url)?.groups;
  if (!parts) throw new AlluviumError("data", `'${url}' is not a valid URL`, { errorClass: "INVALID_URL" });
  if (key !== undefined) {
    const pair = part === "QUERY" ? parts.QUERY?.split("&").find((one) => one.startsWith(`${key}=`)) : undefined;
    return pair?.slice(key.length + 1) ?? null;
  }
  return parts[part] ?? SERVER.exec(parts.AUTHORITY ?? "")?.groups?.[part] ?? null;
}

function urlDecode(text: string): string {
  if (/%(?![0-9a-f]{2})/i.test(text)) {
    throw new AlluviumError("data", `'${text}' has a % without two hex digits`, { errorClass: "CANNOT_DECODE_URL" });
  }
  return text
    .replaceAll("+", " ")
    .replace(/(?:%..)+/g, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

export const URL_SCRIPTS = {
  urlEncode: (text: string): string => new URLSearchParams([["", text]]).toString().slice(1),
  urlDecode,
  parseUrl,
};
