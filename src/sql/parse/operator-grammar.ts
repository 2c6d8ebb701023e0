import type { TokenType } from "chevrotain";
import { itemAt } from "../../model/errors.js";
import { refusal } from "../refusal.js";
import type { StoredExpression } from "../statements.js";
import type { BinaryOperator, Expression, LikeOperator, Query, TextPlace } from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import {
  Arithmetic,
  Bang,
  Close,
  Comma,
  Comparison,
  Dot,
  Greater,
  K,
  Minus,
  Numeral,
  Open,
  Plus,
  Tilde,
} from "./tokens.js";
import { TypeGrammar } from "./type-grammar.js";

const SYNONYMS: Readonly<Record<string, BinaryOperator>> = { "==": "=", "!=": "<>", "!<": ">=", "!>": "<=" };

/** Tightest first. Comparisons are looser than all of these. */
const LEVELS: readonly (readonly BinaryOperator[])[] = [
  ["*", "/", "%", "div"],
  ["+", "-", "||"],
  ["<<", ">>", ">>>"],
  ["&"],
  ["^"],
  ["|"],
];

function tightness(operator: BinaryOperator): number {
  const level = LEVELS.findIndex((operators) => operators.includes(operator));
  return level < 0 ? 0 : LEVELS.length - level;
}

interface Link {
  readonly at: TextPlace;
  readonly operator: BinaryOperator;
  readonly right: Expression;
}

/** Groups a flat chain by precedence. One rule for each level would cost stack on every nested bracket. */
function grouped(first: Expression, links: readonly Link[]): Expression {
  let next = 0;
  const climb = (start: Expression, floor: number): Expression => {
    let left = start;
    for (let link = links[next]; link && tightness(link.operator) >= floor; link = links[next]) {
      next++;
      const { at, operator } = link;
      left = { kind: "binary", at, operator, left, right: climb(link.right, tightness(operator) + 1) };
    }
    return left;
  };
  return climb(first, 0);
}

function logical(operator: "and" | "or", operands: readonly Expression[]): Expression {
  const first = itemAt(operands, 0);
  return operands.length === 1 ? first : { kind: "logical", at: first.at, operator, operands };
}

const QUERY_STARTS = [K.SELECT, K.WITH, K.VALUES, K.TABLE, K.FROM];
const AFTER_QUERY = [Close, K.UNION, K.EXCEPT, K.MINUS, K.INTERSECT, K.ORDER, K.LIMIT, K.OFFSET];
const NEGATABLE = [K.BETWEEN, K.IN, K.LIKE, K.ILIKE, K.RLIKE, K.REGEXP];
const QUANTIFIERS = [K.ANY, K.SOME, K.ALL];

type Like = Omit<Extract<Expression, { kind: "like" }>, "pattern">;

/** Operators, from OR down to the signs. */
export abstract class OperatorGrammar extends TypeGrammar {
  protected abstract readonly operand: Rule<Expression>;
  abstract readonly query: Rule<Query>;

  /** Whether a query starts this far ahead. `(SELECT 1) UNION …` is one, and `(SELECT 1) + 1` is not. */
  protected startsQuery(distance: number): boolean {
    let next = distance;
    while (this.ahead(next, Open)) next++;
    if (!this.ahead(next, ...QUERY_STARTS) || this.ahead(next + 1, Comma, Close, Dot, Comparison)) return false;
    for (let unclosed = next - distance, depth = unclosed; unclosed > 0 && this.LA(next).image; next++) {
      if (this.ahead(next, Open)) depth++;
      else if (this.ahead(next, Close) && --depth < unclosed) {
        if (!this.ahead(next + 1, ...AFTER_QUERY)) return false;
        unclosed--;
      }
    }
    return true;
  }

  protected seesSubquery(): boolean {
    return this.sees(Open) && this.startsQuery(2);
  }

  protected subquery(): Query {
    return this.bracketed(() => this.sub(this.query));
  }

  readonly expression: Rule<Expression> = this.rule("expression", () =>
    this.nested(() =>
      logical(
        "or",
        this.list(0, () => this.sub(this.conjunction), K.OR),
      ),
    ),
  );

  protected readonly expressions: Rule<Expression[]> = this.rule("expressions", () =>
    this.list(0, () => this.sub(this.expression)),
  );

  protected readonly written: Rule<StoredExpression> = this.rule("written", () => {
    const first = this.LA(1);
    return { expression: this.sub(this.expression), text: this.textSince(first) };
  });

  private readonly conjunction: Rule<Expression> = this.rule("conjunction", () =>
    logical(
      "and",
      this.list(0, () => this.sub(this.negation), K.AND),
    ),
  );

  private readonly negation: Rule<Expression> = this.rule("negation", () => {
    const negations: TextPlace[] = [];
    this.many(0, () => {
      negations.push(this.here());
      this.takeAny(0, K.NOT, Bang);
    });
    const value = this.sub(this.value);
    const test = this.option(0, {
      GATE: () => !this.sees(K.NOT) || this.ahead(2, ...NEGATABLE),
      DEF: () => this.sub(this.predicate, value),
    });
    return negations.reduceRight<Expression>(
      (operand, at) => ({ kind: "unary", at, operator: "not", operand }),
      test ?? value,
    );
  });

  private readonly predicate: Rule<Expression, [Expression]> = this.rule("predicate", (operand) => {
    const at = this.here();
    const negated = this.accepts(0, K.NOT);
    const like = (type: TokenType, operator: LikeOperator): { ALT: () => Expression } =>
      this.on([type], () => this.sub(this.pattern, { kind: "like", at, operator, operand, negated }));
    return this.choice(0, [
      this.on([K.IS], () => this.sub(this.isTest, operand, at)),
      this.on([K.BETWEEN], () => {
        const low = this.sub(this.value);
        this.take(K.AND);
        return { kind: "between", at, operand, low, high: this.sub(this.value), negated };
      }),
      this.on([K.IN], () =>
        this.choice(1, [
          {
            GATE: () => this.seesSubquery(),
            ALT: () => ({ kind: "inQuery", at, operand, query: this.subquery(), negated }),
          },
          {
            ALT: () => ({
              kind: "inList",
              at,
              operand,
              items: this.bracketed(() => this.sub(this.expressions)),
              negated,
            }),
          },
        ]),
      ),
      like(K.LIKE, "like"),
      like(K.ILIKE, "ilike"),
      like(K.RLIKE, "rlike"),
      like(K.REGEXP, "rlike"),
    ]);
  });

  private readonly isTest: Rule<Expression, [Expression, TextPlace]> = this.rule("isTest", (operand, at) => {
    const negated = this.accepts(0, K.NOT);
    const is = (type: TokenType, test: "null" | "true" | "false"): { ALT: () => Expression } =>
      this.on([type], () => ({ kind: "is", at, operand, test, negated }));
    return this.choice(0, [
      is(K.NULL, "null"),
      is(K.UNKNOWN, "null"),
      is(K.TRUE, "true"),
      is(K.FALSE, "false"),
      this.on([K.DISTINCT, K.FROM], () => {
        const same: Expression = { kind: "binary", at, operator: "<=>", left: operand, right: this.sub(this.value) };
        return negated ? same : { kind: "unary", at, operator: "not", operand: same };
      }),
    ]);
  });

  private readonly pattern: Rule<Expression, [Like]> = this.rule("pattern", (like) => {
    const quantified = (type: TokenType, operator: "and" | "or"): { ALT: () => Expression } =>
      this.on([type, Open], () => {
        const tests = this.list(QUANTIFIERS.indexOf(type), () => ({ ...like, pattern: this.sub(this.expression) }));
        this.take(Close);
        return logical(operator, tests);
      });
    return this.choice(0, [
      quantified(K.ANY, "or"),
      quantified(K.SOME, "or"),
      quantified(K.ALL, "and"),
      {
        ALT: () => {
          const pattern = this.sub(this.value);
          const at = this.here();
          const character = this.after(0, [K.ESCAPE], () => this.sub(this.string));
          this.ACTION(() => {
            if (character === undefined || character.length === 1) return;
            throw refusal("INVALID_ESC", "ESCAPE takes exactly one character", at);
          });
          return { ...like, pattern, escape: character };
        },
      },
    ]);
  });

  /** An expression without AND, OR, NOT or a predicate such as IN. */
  protected readonly value: Rule<Expression> = this.rule("value", () => {
    const first = this.sub(this.signed);
    const links: Link[] = [];
    this.many(0, () => {
      links.push({ at: this.here(), operator: this.sub(this.operator), right: this.sub(this.signed) });
    });
    return this.ACTION(() => grouped(first, links));
  });

  private readonly operator: Rule<BinaryOperator> = this.rule("operator", () => {
    const image: string = this.choice(0, [
      this.on([Greater, Greater, Greater], () => ">>>"),
      this.on([Greater, Greater], () => ">>"),
      { ALT: () => this.take(Comparison).image },
      { ALT: () => this.take(Arithmetic).image.toLowerCase() },
    ]);
    return SYNONYMS[image] ?? (image as BinaryOperator);
  });

  private readonly signed: Rule<Expression> = this.rule("signed", () => {
    const signs: { at: TextPlace; operator: "-" | "+" | "~" }[] = [];
    this.many(0, {
      // The sign is part of a number, or -2147483648 would not be an INT.
      GATE: () => !this.sees(Minus, Numeral),
      DEF: () => signs.push({ at: this.here(), operator: this.spelt(0, ["-", Minus], ["+", Plus], ["~", Tilde]) }),
    });
    return signs.reduceRight<Expression>(
      (operand, sign) => ({ kind: "unary", ...sign, operand }),
      this.sub(this.operand),
    );
  });
}
