import { MAX_NESTING_DEPTH } from "../../model/limits.js";
import { RecordFault } from "../record-fault.js";
import * as ascii from "./ascii.js";
import { escapeLength } from "./escapes.js";
import { type Pattern, patternOf } from "./pattern.js";
import * as tapes from "./tape.js";
import { holdsUtf8 } from "./utf8.js";
import { beforeMark, nonDigitMarks, unplainMarks } from "./words.js";

// V8 folds a module's private constants into the loop below, but loads an imported one at every use.
const { byteAt, holdsAt, skipDigits, skipSpace } = ascii;
const { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, DOT, LOWER_CASE_BIT, LOWER_E } = ascii;
const { MINUS, NINE, OPEN_BRACE, OPEN_BRACKET, PLUS, QUOTE, SPACE, ZERO } = ascii;
const { MISSING, ROOT, TOKEN_CELLS } = tapes;
const { null: NULL, true: TRUE, false: FALSE, integer: INTEGER, number: NUMBER } = tapes.Kind;
const { string: STRING, escaped: ESCAPED, object: OBJECT, array: ARRAY } = tapes.Kind;

const NO_MATCH = -1;

const NULL_TEXT = Buffer.from("null");
const TRUE_TEXT = Buffer.from("true");
const FALSE_TEXT = Buffer.from("false");

/** Where the text being scanned starts, for messages. */
let origin = 0;
/** The kind of the string or number scanned last. */
let scannedKind: number = NULL;

/** Fills the tape from text that must be exactly one JSON value (RFC 8259). */
export function scanJson(tape: tapes.Tape, bytes: Buffer, start: number, end: number): void {
  const rest = scanJsonValue(tape, bytes, start, end, 0);
  if (rest >= end) return;
  if (bytes[rest - 1] === "\r".charCodeAt(0)) {
    throw new RecordFault("it holds several lines that end in CR alone", "Save the file with LF or CRLF line ends.");
  }
  throw syntaxFault(rest, end, "the end of the record");
}

/** Fills the tape from the value at `start`, which is `outerDepth` deep. Returns where the next thing starts. */
export function scanJsonValue(tape: tapes.Tape, bytes: Buffer, start: number, end: number, outerDepth: number): number {
  tape.reset(bytes);
  origin = start;
  const { patterns } = tape;
  for (const pattern of patterns.toTry()) {
    const rest = pattern.outerDepth === outerDepth ? scanByPattern(tape, pattern, start, end) : NO_MATCH;
    if (rest === NO_MATCH) continue;
    patterns.fitted(pattern);
    tape.follow(pattern);
    return rest;
  }
  const rest = scanFreely(tape, bytes, start, end, outerDepth);
  const learnt = patterns.isResting ? undefined : patternOf(tape, outerDepth);
  if (learnt) patterns.add(learnt);
  patterns.missed();
  return rest;
}

/** Compares the text around the scalars with the pattern's, and scans only those. */
function scanByPattern(tape: tapes.Tape, pattern: Pattern, start: number, end: number): number {
  const { bytes, view } = tape;
  const { cells, scalars } = pattern;
  let at = start;
  for (let gap = 0; ; gap++) {
    at = pattern.passGap(gap, bytes, view, at, end);
    if (at === NO_MATCH) return NO_MATCH;
    if (gap === scalars.length) return skipSpace(bytes, at, end);
    at = scanScalar(bytes, view, at, end, cells, scalars[gap] as number);
    if (at === NO_MATCH) return NO_MATCH;
  }
}

/** Fills a token's cells from the value at `start`. Returns where that ends, or -1 if it is no scalar. */
export function scanScalar(
  bytes: Buffer,
  view: DataView,
  start: number,
  end: number,
  cells: Int32Array,
  token: tapes.Token,
): number {
  const byte = byteAt(bytes, start, end);
  let at = start;
  if (byte === QUOTE) {
    cells[token + 1] = ++at;
    at = scanString(bytes, view, at, end);
    cells[token + 2] = at++;
  } else if (byte <= SPACE || byte === OPEN_BRACE || byte === OPEN_BRACKET || byte === CLOSE_BRACKET) {
    return NO_MATCH;
  } else {
    cells[token + 1] = at;
    at = byte <= NINE ? scanNumber(bytes, view, at, end) : scanWord(bytes, at, end);
    cells[token + 2] = at;
  }
  cells[token] = scannedKind;
  return at;
}

function scanFreely(tape: tapes.Tape, bytes: Buffer, start: number, end: number, outerDepth: number): number {
  const { view } = tape;
  let { cells } = tape;
  let at = start;
  let top = ROOT;
  // While a container is open, its `next` cell holds the container around it.
  let open = MISSING;
  let depth = outerDepth;
  let inObject = false;
  let wantsName = false;

  for (;;) {
    if (top + TOKEN_CELLS > cells.length) cells = tape.grow();
    let byte = byteAt(bytes, at, end);
    if (byte <= SPACE) {
      at = skipSpace(bytes, at, end);
      byte = byteAt(bytes, at, end);
    }
    const token = top;
    top += TOKEN_CELLS;
    cells[token + 3] = top;

    if (byte === QUOTE) {
      cells[token + 1] = ++at;
      at = scanString(bytes, view, at, end);
      cells[token] = scannedKind;
      cells[token + 2] = at++;
      if (wantsName) {
        if (byteAt(bytes, at, end) !== COLON) {
          at = skipSpace(bytes, at, end);
          if (byteAt(bytes, at, end) !== COLON) throw syntaxFault(at, end, "a colon");
        }
        at++;
        wantsName = false;
        continue;
      }
    } else if (wantsName) {
      throw syntaxFault(at, end, "a name in double quotes");
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (depth >= MAX_NESTING_DEPTH) throw tooDeep();
      const isObject = byte === OPEN_BRACE;
      cells[token] = isObject ? OBJECT : ARRAY;
      cells[token + 1] = at;
      at = skipSpace(bytes, at + 1, end);
      if (byteAt(bytes, at, end) !== (isObject ? CLOSE_BRACE : CLOSE_BRACKET)) {
        cells[token + 3] = open;
        open = token;
        depth++;
        inObject = isObject;
        wantsName = isObject;
        continue;
      }
      cells[token + 2] = ++at;
    } else {
      cells[token + 1] = at;
      at = byte <= NINE ? scanNumber(bytes, view, at, end) : scanWord(bytes, at, end);
      cells[token] = scannedKind;
      cells[token + 2] = at;
    }

    for (;;) {
      byte = byteAt(bytes, at, end);
      if (byte <= SPACE) {
        at = skipSpace(bytes, at, end);
        byte = byteAt(bytes, at, end);
      }
      if (open === MISSING) return at;
      if (byte === COMMA) break;
      if (byte !== (inObject ? CLOSE_BRACE : CLOSE_BRACKET)) {
        throw syntaxFault(at, end, inObject ? "a comma or }" : "a comma or ]");
      }
      const outer = cells[open + 3] as number;
      cells[open + 2] = ++at;
      cells[open + 3] = top;
      open = outer;
      depth--;
      inObject = cells[open] === OBJECT;
    }
    at++;
    wantsName = inObject;
  }
}

/**
 * Passes, four at a time, the bytes of a string that need no second look. It stops at a quote, a backslash, a control
 * character or a byte that is not ASCII, or up to three bytes short of the end.
 */
function skipPlain(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const marks = unplainMarks(view.getInt32(at, true));
    if (marks !== 0) return at + beforeMark(marks);
  }
  return at;
}

/** Returns the position of the closing quote. */
function scanString(bytes: Buffer, view: DataView, start: number, end: number): number {
  scannedKind = STRING;
  const at = skipPlain(view, start, end);
  return byteAt(bytes, at, end) === QUOTE ? at : scanRestOfString(bytes, at, end);
}

function scanRestOfString(bytes: Buffer, start: number, end: number): number {
  let seenBits = 0;
  let at = start;
  for (let byte = byteAt(bytes, at, end); byte !== QUOTE; byte = byteAt(bytes, at, end)) {
    if (byte < SPACE) throw syntaxFault(at, end, "a closing quote, or an escape for a control character");
    if (byte === BACKSLASH) {
      const length = escapeLength(bytes, at, end);
      if (length === 0) throw syntaxFault(at, end, "a valid escape");
      scannedKind = ESCAPED;
      at += length;
    } else {
      seenBits |= byte;
      at++;
    }
  }
  if (seenBits >= 0x80) requireUtf8(bytes, start, at);
  return at;
}

/** As `skipPlain`, for digits. */
function skipMostDigits(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const marks = nonDigitMarks(view.getInt32(at, true));
    if (marks !== 0) return at + beforeMark(marks);
  }
  return at;
}

function scanNumber(bytes: Buffer, view: DataView, start: number, end: number): number {
  const digits = byteAt(bytes, start, end) === MINUS ? start + 1 : start;
  let at = byteAt(bytes, digits, end) === ZERO ? digits + 1 : skipDigits(bytes, skipMostDigits(view, digits, end), end);
  if (at === digits) throw syntaxFault(at, end, "a value");
  scannedKind = INTEGER;
  if (byteAt(bytes, at, end) === DOT) at = scanMoreDigits(bytes, at + 1, end);
  if ((byteAt(bytes, at, end) | LOWER_CASE_BIT) === LOWER_E) {
    const sign = byteAt(bytes, at + 1, end);
    at = scanMoreDigits(bytes, sign === PLUS || sign === MINUS ? at + 2 : at + 1, end);
  }
  return at;
}

function scanMoreDigits(bytes: Buffer, start: number, end: number): number {
  const at = skipDigits(bytes, start, end);
  if (at === start) throw syntaxFault(at, end, "a digit");
  scannedKind = NUMBER;
  return at;
}

function scanWord(bytes: Buffer, at: number, end: number): number {
  const byte = bytes[at];
  const word = byte === NULL_TEXT[0] ? NULL_TEXT : byte === TRUE_TEXT[0] ? TRUE_TEXT : FALSE_TEXT;
  if (at + word.length > end || !holdsAt(bytes, at, word)) throw syntaxFault(at, end, "a value");
  scannedKind = word === NULL_TEXT ? NULL : word === TRUE_TEXT ? TRUE : FALSE;
  return at + word.length;
}

export function requireUtf8(bytes: Buffer, start: number, end: number): void {
  if (!holdsUtf8(bytes, start, end)) {
    throw new RecordFault("a string is not valid UTF-8", "Have the producer write UTF-8, or convert the file to it.");
  }
}

export function tooDeep(): RecordFault {
  return new RecordFault(`the record nests deeper than ${MAX_NESTING_DEPTH} levels`);
}

function syntaxFault(at: number, end: number, expected: string): RecordFault {
  const where = at < end ? `at byte ${at - origin + 1}` : "where the record ends";
  return new RecordFault(`not valid JSON: expected ${expected} ${where}`);
}
