import type { IToken } from "chevrotain";
import type { DataType } from "../../model/data-type.js";
import { type AlluviumError, itemAt } from "../../model/errors.js";
import { refusal } from "../refusal.js";
import { isRowStatement, type RowStatement, type Statement, type TableElements } from "../statements.js";
import type { Expression, Name, TextPlace } from "../syntax.js";
import { tokenMatcher } from "./chevrotain.js";
import { checkDepth, checkLength, checkTokens } from "./limits.js";
import { nameValue, stringValue } from "./literals.js";
import { StatementGrammar } from "./statement-grammar.js";
import { AnyName, Colon, Equals, K, positionOf, Semicolon, Text, tokenize, Unclosed } from "./tokens.js";

let sharedGrammar: StatementGrammar | undefined;

/** Every statement, or the first fault in any of them. */
export function parseScript(text: string): Statement[] {
  return [...statementsOf(text)];
}

/** Parses each statement only when it is asked for, so that those before a faulty one can run. */
export function* statementsOf(script: string): Generator<Statement> {
  const { text, tokens } = lex(script);
  let start = 0;
  for (let end = 0; end <= tokens.length; end++) {
    if (end < tokens.length && tokens[end]?.tokenType !== Semicolon) continue;
    if (end > start) yield parseStatement(text, tokens.slice(start, end));
    start = end + 1;
  }
}

/** Exactly one statement that changes rows. */
export function parseRowStatement(text: string): RowStatement {
  const [first, second] = parseScript(text);
  if (first && !second && isRowStatement(first)) return first;
  const at = (second ?? first)?.at ?? { line: 1, column: 1 };
  throw refusal("PARSE_SYNTAX_ERROR", "expected exactly one MERGE, INSERT, UPDATE or DELETE", at);
}

export function parseExpression(text: string): Expression {
  return parse(lex(text), (grammar) => grammar.expression());
}

/** A name of one part or more, such as ``address.`post code` ``. */
export function parseName(text: string): Name {
  return parse(lex(text), (grammar) => grammar.name());
}

/** What stands between the brackets of CREATE TABLE. */
export function parseTableElements(text: string): TableElements {
  return parse(lex(text), (grammar) => grammar.tableElements());
}

export function parseDataType(text: string): DataType {
  return parse(lex(text), (grammar) => grammar.dataType()).type;
}

/** A type, or a list such as `id BIGINT, tags ARRAY<STRING>`, which stands for a struct. */
export function parseSchema(text: string): DataType {
  const lexed = lex(text);
  const second = lexed.tokens[1];
  const isList = second !== undefined && (tokenMatcher(second, AnyName) || second.tokenType === Colon);
  return parse(lexed, (grammar) => (isList ? grammar.fieldList() : grammar.dataType())).type;
}

interface Lexed {
  readonly text: string;
  readonly tokens: IToken[];
}

export function lex(written: string): Lexed {
  checkLength(written);
  const text = written.replace(/^\uFEFF/, "").replaceAll("\r\n", "\n");
  return { text, tokens: tokenize(text) };
}

function parseStatement(text: string, tokens: IToken[]): Statement {
  checkTokens(tokens.length, positionOf(itemAt(tokens, 0)));
  const unclosed = tokens.find((token) => token.tokenType === Unclosed);
  if (unclosed) throw unclosedError(unclosed);
  const [first, ...rest] = [itemAt(tokens, 0), ...tokens.slice(1)];
  const at = positionOf(first);
  if (first.tokenType === K.RESET) return { kind: "reset", at, key: settingText(text, rest) };
  if (first.tokenType !== K.SET) return parse({ text, tokens }, (grammar) => grammar.statement());
  const equals = rest.findIndex((token) => token.tokenType === Equals);
  if (/^time zone$/i.test(`${rest[0]?.image} ${rest[1]?.image}`)) {
    const zone = settingText(text, rest.slice(2)) ?? "";
    return { kind: "set", at, key: "spark.sql.session.timeZone", value: zone };
  }
  if (equals < 0) return { kind: "set", at, key: settingText(text, rest) };
  if (equals === 0) throw refusal("INVALID_SET_SYNTAX", "SET names no setting", at, "Write SET key = value.");
  const [key, value] = [settingText(text, rest.slice(0, equals)), settingText(text, rest.slice(equals + 1))];
  return { kind: "set", at, key, value: value ?? "" };
}

function settingText(text: string, tokens: readonly IToken[]): string | undefined {
  const [first, last] = [tokens[0], tokens.at(-1)];
  if (!first || !last) return undefined;
  if (first === last) return first.tokenType === Text ? stringValue(first.image) : nameValue(first.image);
  return text.slice(first.startOffset, last.startOffset + last.image.length);
}

function parse<Tree extends object>({ text, tokens }: Lexed, rule: (grammar: StatementGrammar) => Tree): Tree {
  sharedGrammar ??= new StatementGrammar();
  const grammar = sharedGrammar;
  grammar.start(text, tokens);
  try {
    const tree = rule(grammar);
    const [fault] = grammar.errors;
    if (fault) throw syntaxError(fault.token, fault.message, tokens.at(-1));
    checkDepth(tree, positionOf(itemAt(tokens, 0)));
    return tree;
  } finally {
    // The grammar outlives the call, and must not keep a large statement alive.
    grammar.start("", []);
  }
}

function syntaxError(token: IToken, expected: string, last: IToken | undefined): AlluviumError {
  if (token.tokenType === Unclosed) return unclosedError(token);
  if (token.image === "")
    return refusal("PARSE_SYNTAX_ERROR", "the SQL ends early", endOf(last), `Expected ${expected}.`);
  const shown = token.image.length > 40 ? `${token.image.slice(0, 40)}…` : token.image;
  return refusal(
    "PARSE_SYNTAX_ERROR",
    `syntax error at or near '${shown}'`,
    positionOf(token),
    `Expected ${expected}.`,
  );
}

function unclosedError(token: IToken): AlluviumError {
  return token.image.startsWith("/*")
    ? refusal("UNCLOSED_BRACKETED_COMMENT", "this comment never ends", positionOf(token), "Close it with */.")
    : refusal(
        "PARSE_SYNTAX_ERROR",
        "this quote is never closed",
        positionOf(token),
        `Add the closing ${token.image[0]}.`,
      );
}

function endOf(token: IToken | undefined): TextPlace {
  if (!token) return { line: 1, column: 1 };
  const { line, column } = positionOf(token);
  const lines = token.image.split("\n");
  return { line: line + lines.length - 1, column: (lines.length > 1 ? 1 : column) + (lines.at(-1)?.length ?? 0) };
}
