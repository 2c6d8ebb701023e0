import type { StartFrom } from "../../model/settings.js";
import { InvalidValue } from "../problems.js";
import { isMapping, type RawMapping, type RawValue } from "../raw-value.js";
import { readNamedFile } from "../substitution.js";
import { defineFormat, defineScalar, requireText, STRING_SCHEMA } from "./format.js";
import { location } from "./locations.js";

export const broker = defineScalar("host:port", STRING_SCHEMA, (written) => {
  const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(written)?.[1]);
  if (port >= 1 && port <= 65_535) return written;
  throw new InvalidValue("must be host:port, such as localhost:9092.");
});

export const topic = defineScalar("topic", STRING_SCHEMA, (written) => {
  if (/^[\w.-]{1,249}$/.test(written)) return written;
  throw new InvalidValue('must be a topic name: letters, digits, ".", "_" and "-". For a pattern, use topicPattern.');
});

export const topicPattern = defineScalar("regular expression", STRING_SCHEMA, (written) => {
  try {
    // Compiled alone first, or `a)|(b` would pass and undo the anchors.
    return new RegExp(`^(?:${new RegExp(written).source})$`);
  } catch {
    throw new InvalidValue("must be a regular expression, such as shop\\.public\\..*");
  }
});

export const pem = defineScalar("path or PEM text", STRING_SCHEMA, (written, folder) => {
  if (written.includes("-----BEGIN")) return written;
  let content: string;
  try {
    content = readNamedFile(written, folder);
  } catch {
    // The usual message names the file, and this text may be a key that has lost its first line.
    throw new InvalidValue("is neither PEM text nor the path of a file that can be read.");
  }
  if (content.includes("-----BEGIN")) return content;
  throw new InvalidValue("names a file that is not PEM. Convert a JKS or PKCS#12 store with openssl.");
});

const START_FORMS =
  "must be earliest, latest, a time such as 2026-01-31T09:00:00Z, { TOPIC: { PARTITION: OFFSET } } or { sparkCheckpoint: PATH }";

/** Kept as written, since convict would read the dots in a topic's name as nesting. */
export const startFrom = defineFormat("text or mapping", { type: ["string", "object"] }, (value, folder) => {
  parseStartFrom(value, folder);
  return value;
});

export function parseStartFrom(value: RawValue, folder: string): StartFrom {
  if (!isMapping(value)) return parseWordOrTime(requireText(value).trim());
  const checkpoint = value.get("sparkCheckpoint");
  if (checkpoint !== undefined && value.size === 1) {
    return { kind: "sparkCheckpoint", path: location.parse(checkpoint, folder) };
  }
  // The wrapper is optional, and told from a topic called "offsets" by its depth.
  const wrapped = value.get("offsets");
  const isWrapped = value.size === 1 && isMapping(wrapped) && [...wrapped.values()].every(isMapping);
  return parseOffsets(isWrapped ? wrapped : value);
}

function parseWordOrTime(written: string): StartFrom {
  const word = written.toLowerCase();
  if (word === "earliest" || word === "latest") return { kind: word };
  const [, day, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/.exec(written) ?? [];
  const epochMs = Date.parse(`${day}T${time}${zone}`);
  // Date.parse takes 30 February for a day in March.
  if (day === undefined || Number.isNaN(epochMs) || !new Date(day).toISOString().startsWith(day)) {
    throw new InvalidValue(START_FORMS);
  }
  return { kind: "time", epochMs };
}

function parseOffsets(topics: RawMapping): StartFrom {
  if (topics.size === 0) throw new InvalidValue(`${START_FORMS}.`);
  const offsets = [...topics].map(([name, partitions]): [string, Record<string, number>] => {
    if (!isMapping(partitions) || partitions.size === 0) throw new InvalidValue(`${START_FORMS}.`);
    const numbered = [...partitions].map(([partition, offset]): [number, number] => {
      if (isCount(partition) && isCount(offset)) return [Number(partition), Number(offset)];
      throw new InvalidValue(`the partitions and offsets of ${name} must be whole numbers, from 0 up.`);
    });
    return [name, Object.fromEntries(numbered)];
  });
  return { kind: "offsets", offsets: Object.fromEntries(offsets) };
}

function isCount(value: RawValue): boolean {
  return typeof value === "string" && /^\d+$/.test(value) && Number.isSafeInteger(Number(value));
}
