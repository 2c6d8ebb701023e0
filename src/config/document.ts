import { createReadStream } from "node:fs";
import { type ErrorCode, isScalar, LineCounter, parseDocument, visit } from "yaml";
import { AlluviumError, messageOf } from "../model/errors.js";
import type { Problems } from "./problems.js";
import { MAX_DEPTH } from "./raw-value.js";
import { readSavedText } from "./saved-text.js";

const MAX_CONFIG_BYTES = 8 * 1024 * 1024;
/** An anchor may well be used by each of several hundred pipelines. */
const MAX_ALIAS_USES = 10_000;

const TOO_DEEP = `is nested more than ${MAX_DEPTH} deep.`;
const QUOTE_IT = 'Put quotes around a value that starts with one of * & ! | > @ % `, or that holds { } or ": ".';

/** The parser's own words for these may quote the text, and the text may be a password. */
const SAFE_MESSAGES: Partial<Record<ErrorCode, string>> = {
  BAD_DIRECTIVE: "unknown directive.",
  BAD_DQ_ESCAPE: "unknown escape in double quotes. Double the backslash, or use single quotes.",
  BAD_SCALAR_START: `this value cannot start so. ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: `a mapping cannot start here. Check the indentation. ${QUOTE_IT}`,
  MULTIPLE_DOCS: "a config is one document. Remove the second ---.",
  RESOURCE_EXHAUSTION: TOO_DEEP,
  TAG_RESOLVE_FAILED: `tags are not read. ${QUOTE_IT}`,
  UNEXPECTED_TOKEN: `unexpected text. ${QUOTE_IT}`,
};

/** Reads YAML, and so JSON, into Maps, arrays, text and nulls. Throws if the text has no clear meaning. */
export async function readDocument(path: string, problems: Problems): Promise<unknown> {
  const text = await readSavedText(createReadStream(path), path, "the config", MAX_CONFIG_BYTES);
  const lineCounter = new LineCounter();
  const placeAt = (offset: number = 0): string => {
    const { line, col } = lineCounter.linePos(offset);
    return `line ${line}, column ${col}`;
  };
  // YAML allows a line to end in CR alone, but the parser does not.
  const document = parseDocument(text.replace(/\r(?!\n)/g, "\n"), {
    schema: "failsafe",
    customTags: ["null"],
    merge: true,
    stringKeys: true,
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  for (const { code, message, pos } of [...document.errors, ...document.warnings]) {
    const advice = code === "MISSING_CHAR" ? ` ${QUOTE_IT}` : "";
    problems.error(placeAt(pos[0]), SAFE_MESSAGES[code] ?? `${message}.${advice}`);
    // The parser has lost its place, so what it says next is no news.
    if (code === "RESOURCE_EXHAUSTION") break;
  }
  problems.throwIfAny(path);

  const anchors = new Set<string>();
  visit(document, {
    Value: (_, node, path): symbol | undefined => {
      if (node.anchor) anchors.add(node.anchor);
      // A mapping's level takes two steps of the path. What passes here cannot fill the stack, and is measured later.
      if (path.length <= 4 * MAX_DEPTH) return undefined;
      problems.error(placeAt(node.range?.[0]), TOO_DEEP);
      return visit.BREAK;
    },
    Alias: (_, alias): void => {
      if (!anchors.has(alias.source)) problems.error(placeAt(alias.range?.[0]), `no such anchor. ${QUOTE_IT}`);
    },
  });
  problems.throwIfAny(path);

  // The parser's own check would not name the key. A repeat is reported with the faults in the settings.
  visit(document, {
    Map: (_, mapping): void => {
      const seen = new Set<unknown>();
      for (const key of mapping.items.map((pair) => pair.key).filter(isScalar)) {
        if (seen.has(key.value))
          problems.error(placeAt(key.range?.[0]), `duplicate key "${String(key.value)}". Keep one of them.`);
        seen.add(key.value);
      }
    },
  });
  try {
    return document.toJS({ mapAsMap: true, maxAliasCount: MAX_ALIAS_USES });
  } catch (cause) {
    throw new AlluviumError("config", messageOf(cause), { place: path, hint: "Check its aliases.", cause });
  }
}
