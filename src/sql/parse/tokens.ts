import type { CustomPatternMatcherFunc, IToken, TokenType } from "chevrotain";
import type { TextPlace } from "../syntax.js";
import { createToken, Lexer } from "./chevrotain.js";

const category = (name: string, label: string): TokenType => createToken({ name, label, pattern: Lexer.NA });

/** Any word, keyword or not, and any backquoted text: as in Spark, keywords are not reserved. */
export const AnyName = category("AnyName", "a name");
export const Comparison = category("Comparison", "a comparison");
export const Arithmetic = category("Arithmetic", "an operator");
export const Sign = category("Sign", "a sign");

const KEYWORDS = `ADD AFTER ALL ALTER ALWAYS AND ANTI ANY APPLY ARRAY AS ASC BETWEEN BOTH BY CASE CAST CHANGE CHECK CLUSTER
COLUMN COLUMNS COMMENT CONSTRAINT CREATE CROSS CUBE CURRENT DATABASE DEFAULT DELETE DESC DESCRIBE DETAIL DISTINCT
DISTRIBUTE DIV DROP DRY ELSE END ESCAPE EVOLUTION EXCEPT EXISTS EXTENDED EXTERNAL FALSE FEATURE FILTER FIRST FOLLOWING FOR
FORMATTED FROM FULL GENERATED GLOBAL GROUP GROUPING HAVING HISTORY HOURS IDENTITY IF IGNORE ILIKE IN INCREMENT INNER INSERT
INTERSECT INTERVAL INTO IS JOIN LAST LATERAL LEADING LEFT LIKE LIMIT LITE LOCATION MAP MATCHED MERGE MINUS NAME NATURAL
NONE NOT NULL NULLS OF OFFSET ON OPTIMIZE OPTIONS OR ORDER OUTER OVER OVERWRITE PARTITION PARTITIONED PIVOT PLACING
PRECEDING PURGE QUALIFY QUERY RANGE RECURSIVE REGEXP RENAME REORG REPLACE RESET RESPECT RESTORE RETAIN RIGHT RLIKE ROLLUP
ROW ROWS RUN SCHEMA SELECT SEMI SET SETS SHOW SOME SORT SOURCE START STRUCT SYSTEM_TIME SYSTEM_VERSION TABLE TABLESAMPLE TARGET
TBLPROPERTIES TEMP TEMPORARY THEN TIMESTAMP TO TRAILING TRUE TRUNCATE TRY_CAST TYPE UNBOUNDED UNION UNKNOWN UNPIVOT UNSET
UPDATE USE USING VACUUM VALUES VERSION VIEW WHEN WHERE WINDOW WITH WITHIN ZORDER`;

type Words<Text, Found = never> = Text extends `${infer First}\n${infer Rest}`
  ? Words<Rest, Found | Line<First>>
  : Found | Line<Text>;
type Line<Text, Found = never> = Text extends `${infer First} ${infer Rest}` ? Line<Rest, Found | First> : Found | Text;

const keywords = new Map(
  KEYWORDS.split(/\s/).map((name) => [
    name,
    createToken({ name, pattern: Lexer.NA, categories: name === "DIV" ? [AnyName, Arithmetic] : [AnyName] }),
  ]),
);

/** The keywords. */
export const K = Object.fromEntries(keywords) as Readonly<Record<Words<typeof KEYWORDS>, TokenType>>;

/** Chevrotain drops a pattern's Unicode flag. */
function unicode(pattern: RegExp): CustomPatternMatcherFunc {
  return (text, offset) => {
    pattern.lastIndex = offset;
    return pattern.exec(text);
  };
}

/** Comments nest, which no regular expression can follow. */
function blockComment(text: string, offset: number): [string] | null {
  if (!text.startsWith("/*", offset)) return null;
  const marks = /\/\*|\*\//g;
  marks.lastIndex = offset;
  let depth = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return [text.slice(offset, marks.lastIndex)];
  }
  return null;
}

/** A loop, since one regular expression for the whole would run out of stack on a few million escapes. */
function quoted(opening: RegExp): CustomPatternMatcherFunc {
  return (text, offset) => {
    opening.lastIndex = offset;
    const start = opening.exec(text)?.[0];
    if (!start) return null;
    const [quote, isRaw] = [start.at(-1), start.length > 1];
    for (let at = offset + start.length; at < text.length; at++) {
      const isEscape = text[at] === quote ? text[at + 1] === quote : text[at] === "\\" && quote !== "`";
      if (isEscape && !isRaw) at++;
      else if (text[at] === quote) return [text.slice(offset, at + 1)];
    }
    return null;
  };
}

const lexed: TokenType[] = [];

function token(
  name: string,
  label: string,
  pattern: RegExp | string | CustomPatternMatcherFunc,
  more: { categories?: TokenType[]; group?: string; line_breaks?: boolean } = {},
): TokenType {
  const type = createToken({ name, label, pattern, line_breaks: false, ...more });
  lexed.push(type);
  return type;
}

const symbol = (name: string, text: string, ...categories: TokenType[]): TokenType =>
  token(name, `'${text}'`, text, { categories });
const skipped = { group: Lexer.SKIPPED, line_breaks: true };

// The first pattern that matches wins.
token("Space", "a space", /\s+/, skipped);
export const Comma = symbol("Comma", ",");
export const Open = symbol("Open", "(");
export const Close = symbol("Close", ")");
token("LineComment", "a comment", /--[^\r\n]*/, skipped);
token("BlockComment", "a comment", blockComment, skipped);
export const Text = token("Text", "a string", quoted(/[rR]?['"]/y), { line_breaks: true });
export const Numeral = token("Numeral", "a number", /(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?(?:BD|[YSLFD])?(?!\w)/i);
const Word = token("Word", "a name", unicode(/[\p{L}\p{M}\p{N}_]+/uy), { categories: [AnyName] });
export const Quoted = token("Quoted", "a name", quoted(/`/y), { categories: [AnyName], line_breaks: true });
/** A string, name or comment that never ends. It takes the rest, so that no part of it is read as a statement. */
export const Unclosed = token("Unclosed", "an opening quote", /(?:['"`]|\/\*)[\s\S]*/, { line_breaks: true });
export const Dot = symbol("Dot", ".");
export const Semicolon = symbol("Semicolon", ";");
export const OpenSquare = symbol("OpenSquare", "[");
export const CloseSquare = symbol("CloseSquare", "]");
export const Arrow = symbol("Arrow", "->");
export const DoubleColon = symbol("DoubleColon", "::");
export const Colon = symbol("Colon", ":");
export const At = symbol("At", "@");
export const Tilde = symbol("Tilde", "~");
token("OtherComparison", "a comparison", /<=>|<=|>=|!=|!<|!>|==/, { categories: [Comparison] });
token("OtherArithmetic", "an operator", /\|\||<<|[/%&|^]/, { categories: [Arithmetic] });
export const Unequal = symbol("Unequal", "<>", Comparison);
export const Equals = symbol("Equals", "=", Comparison);
export const Less = symbol("Less", "<", Comparison);
/** `>>` is two of these, since it also closes ARRAY<ARRAY<INT>>. */
export const Greater = symbol("Greater", ">", Comparison);
export const Bang = symbol("Bang", "!");
export const Star = symbol("Star", "*", Arithmetic);
export const Plus = symbol("Plus", "+", Arithmetic, Sign);
export const Minus = symbol("Minus", "-", Arithmetic, Sign);
// With this the lexer never fails, so the parser reports each fault when its statement's turn comes.
token("Stray", "a character", unicode(/./suy));

export const VOCABULARY: TokenType[] = [...lexed, ...keywords.values(), AnyName, Comparison, Arithmetic, Sign];

// Safe mode skips the analysis of the patterns, which costs more at start-up than it saves on any usual statement.
const lexer = new Lexer(VOCABULARY, { positionTracking: "onlyStart", safeMode: true, skipValidations: true });

export function tokenize(text: string): IToken[] {
  const { tokens } = lexer.tokenize(text);
  for (const word of tokens) {
    // One look-up a word is much cheaper than one pattern a keyword.
    const keyword = word.tokenType === Word ? keywords.get(word.image.toUpperCase()) : undefined;
    if (keyword) Object.assign(word, { tokenType: keyword, tokenTypeIdx: keyword.tokenTypeIdx });
  }
  return tokens;
}

export function positionOf(token: IToken): TextPlace {
  return { line: token.startLine ?? 1, column: token.startColumn ?? 1 };
}
