/** Databricks' APPLY CHANGES INTO and AUTO CDC. They spell settings, so their expressions are kept as text. */
import type { IToken } from "chevrotain";
import { itemAt } from "../../model/errors.js";
import { refusal, unsupported } from "../refusal.js";
import type { TextPlace } from "../syntax.js";
import { lex, parseExpression } from "./parse.js";
import { Close, Open, positionOf, Semicolon } from "./tokens.js";

export interface AutoCdc {
  readonly keys: readonly string[];
  /** Columns, or else one expression. */
  readonly sequence: readonly string[] | string;
  readonly deleteWhen: string | undefined;
  readonly truncateWhen: string | undefined;
  readonly ignoresNullUpdates: boolean;
  readonly keepsHistory: boolean;
  readonly columns: ColumnChoice;
  readonly tracked: ColumnChoice;
}

export interface ColumnChoice {
  /** Whether `names` are the ones left out. */
  readonly except: boolean;
  readonly names: readonly string[];
}

/** Over the words, with `…` for a string. The table's and the flow's names are the pipeline's business. */
const OPENING =
  /^(APPLY CHANGES INTO|(CREATE (OR REFRESH )?FLOW \S+( \. \S+)* (COMMENT \S+ )?AS )?(AUTO CDC|APPLY CHANGES) (ONCE )?INTO|CREATE (OR REFRESH )?STREAMING TABLE) /;
const BARE_TABLE = /^CREATE (OR REFRESH )?STREAMING TABLE \S+( \. \S+)*$/;

/** Longer ones go before those that they start with. */
const CLAUSES = [
  ...["FLOW AUTO CDC", "FROM SNAPSHOT", "FROM", "KEYS", "WHERE", "IGNORE NULL UPDATES ON", "IGNORE NULL UPDATES"],
  ...[
    "APPLY AS DELETE WHEN",
    "APPLY AS TRUNCATE WHEN",
    "SYSTEM SEQUENCE BY",
    "SEQUENCE BY",
    "COLUMNS TO UPDATE",
    "COLUMNS",
  ],
  ...["STORED AS", "TRACK HISTORY ON"],
] as const satisfies readonly string[];
const LACKING = ["FROM SNAPSHOT", "WHERE", "IGNORE NULL UPDATES ON", "SYSTEM SEQUENCE BY", "COLUMNS TO UPDATE"];

interface Clause {
  readonly at: TextPlace;
  readonly tokens: IToken[];
}

/** Nothing, for SQL that is no such statement. */
export function parseAutoCdc(written: string): AutoCdc | undefined {
  const { text, tokens } = lex(written);
  // It is usually pasted together with the statement that declares its table.
  const statements = split(tokens).filter((statement) => !BARE_TABLE.test(wordsOf(statement)));
  const [statement = [], another] = statements;
  if (!OPENING.test(wordsOf(statement))) return undefined;
  if (another)
    throw refusal("PARSE_SYNTAX_ERROR", "expected one flow", positionOf(itemAt(another, 0)), "Give each a pipeline.");

  const clauses = clausesOf(statement);
  const required = (name: string): Clause => {
    const clause = clauses.get(name);
    if (clause) return clause;
    throw refusal("PARSE_SYNTAX_ERROR", `the flow has no ${name}`, positionOf(itemAt(statement, 0)));
  };
  const textOf = ({ tokens: own, at }: Clause): string => {
    const [first, last] = [own[0], own.at(-1)];
    if (!first || !last) throw refusal("PARSE_SYNTAX_ERROR", "the clause is empty", at);
    return text.slice(first.startOffset, last.startOffset + last.image.length);
  };
  const optionalText = (name: string): string | undefined => (clauses.has(name) ? textOf(required(name)) : undefined);
  const names = (clause: Clause): string[] => {
    const found = columnsIn(textOf(clause));
    if (found) return found;
    throw refusal("PARSE_SYNTAX_ERROR", "expected a list of top-level columns", clause.at);
  };
  const choice = (name: string): ColumnChoice => {
    const clause = clauses.get(name);
    const words = wordsOf(clause?.tokens ?? []);
    if (!clause || words === "*") return { except: true, names: [] };
    const except = words.startsWith("* EXCEPT ");
    return { except, names: names({ ...clause, tokens: clause.tokens.slice(except ? 2 : 0) }) };
  };

  const from = required("FROM");
  if (!/^(STREAM \( \S+( \. \S+)* \)|(STREAM )?\S+( \. \S+)*)$/.test(wordsOf(from.tokens))) {
    throw unsupported(
      "A flow from anything but a table",
      from.at,
      "Write FROM STREAM(batch), and filter with apply.skipWhen.",
    );
  }
  const stored = clauses.get("STORED AS");
  const type = stored ? wordsOf(stored.tokens) : "SCD TYPE 1";
  if (stored && !/^SCD TYPE [12]$/.test(type))
    throw unsupported(`STORED AS ${type}`, stored.at, "Write SCD TYPE 1 or SCD TYPE 2.");
  const [extra] = clauses.get("IGNORE NULL UPDATES")?.tokens ?? [];
  if (extra) throw refusal("PARSE_SYNTAX_ERROR", `syntax error at or near '${extra.image}'`, positionOf(extra));
  const sequence = textOf(required("SEQUENCE BY"));
  return {
    keys: names(required("KEYS")),
    sequence: columnsIn(sequence) ?? sequence,
    deleteWhen: optionalText("APPLY AS DELETE WHEN"),
    truncateWhen: optionalText("APPLY AS TRUNCATE WHEN"),
    ignoresNullUpdates: clauses.has("IGNORE NULL UPDATES"),
    keepsHistory: type.endsWith("2"),
    columns: choice("COLUMNS"),
    tracked: choice("TRACK HISTORY ON"),
  };
}

function wordsOf(tokens: readonly IToken[]): string {
  return tokens.map(({ image }) => image.toUpperCase().replace(/\s/g, "_")).join(" ");
}

function split(tokens: readonly IToken[]): IToken[][] {
  const statements: IToken[][] = [[]];
  for (const token of tokens) {
    if (token.tokenType === Semicolon) statements.push([]);
    else statements.at(-1)?.push(token);
  }
  return statements.filter(({ length }) => length > 0);
}

/** They may come in any order, but only once. */
function clausesOf(tokens: readonly IToken[]): Map<string, Clause> {
  const clauses = new Map<string, Clause>();
  let current: Clause | undefined;
  let depth = 0;
  for (let index = 0; index < tokens.length; ) {
    const token = itemAt(tokens, index);
    const at = positionOf(token);
    const ahead = `${wordsOf(tokens.slice(index, index + 4))} `;
    // A clause's word is a name after a dot or an operator, and FROM is also part of IS DISTINCT FROM.
    const isName = /^([.,=<>+/-]|DISTINCT|BY|WHEN|AND|OR|NOT)$/i.test(tokens[index - 1]?.image ?? "");
    const name = depth === 0 && !isName ? CLAUSES.find((clause) => ahead.startsWith(`${clause} `)) : undefined;
    if (name === undefined) {
      depth += Number(token.tokenType === Open) - Number(token.tokenType === Close);
      if (!current && token.tokenType === Open)
        throw unsupported("A flow that declares columns", at, "Give them in table.columns.");
      current?.tokens.push(token);
      index++;
      continue;
    }
    if (LACKING.includes(name)) throw unsupported(name, at, "docs/modes.md lists the clauses that are.");
    if (clauses.has(name)) throw refusal("DUPLICATE_CLAUSES", `${name} is given twice`, at);
    current = { at, tokens: [] };
    clauses.set(name, current);
    index += name.split(" ").length;
  }
  return clauses;
}

/** The names in `a`, `a, b`, `(a, b)` or `STRUCT(a, b)`. Nothing, for any other expression. */
function columnsIn(text: string): string[] | undefined {
  const syntax = parseExpression(`(${text})`);
  const parts = syntax.kind === "call" && syntax.name === "struct" ? syntax.args : [syntax];
  const names = parts.flatMap((part) => (part.kind === "column" && part.name.length === 1 ? part.name : []));
  return names.length === parts.length ? names : undefined;
}
