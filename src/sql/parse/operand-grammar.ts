import { refusal } from "../refusal.js";
import type { CaseBranch, Expression, IntervalPart, Name, TextPlace } from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { CallGrammar } from "./call-grammar.js";
import {
  intervalPart,
  intervalParts,
  intervalUnit,
  LITERAL_TYPES,
  negated,
  numberLiteral,
  stringValue,
} from "./literals.js";
import {
  AnyName,
  Close,
  CloseSquare,
  Comma,
  Comparison,
  Dot,
  DoubleColon,
  K,
  Minus,
  Numeral,
  Open,
  OpenSquare,
  Sign,
  Star,
  Text,
} from "./tokens.js";

/** Where an operand is due, these are names only if what follows leaves no doubt; otherwise the operand is missing. */
const STRUCTURAL = [K.SELECT, K.FROM, K.WHERE, K.CASE, K.WHEN, K.THEN, K.ELSE, K.AND, K.OR, K.AS, K.ON];
const AFTER_NAME = [Comma, Close, Dot, Comparison, K.AS, K.FROM, K.IS, K.IN];

/** Literals, names, CASE, CAST, brackets, and what may follow them: `.field`, `[index]` and `::type`. */
export abstract class OperandGrammar extends CallGrammar {
  protected readonly operand: Rule<Expression> = this.rule("operand", () => {
    let operand = this.sub(this.primary);
    this.many(0, () => {
      const at = this.here();
      operand = this.choice(0, [
        this.on([Dot], () => ({ kind: "field", at, operand, name: this.identifier() })),
        this.on([DoubleColon], () => ({
          kind: "cast",
          at,
          operand,
          type: this.sub(this.dataType).type,
          orNull: false,
        })),
        this.on([OpenSquare], () => {
          const index = this.sub(this.expression);
          this.take(CloseSquare);
          return { kind: "subscript", at, operand, index };
        }),
      ]);
    });
    return operand;
  });

  // Built once: this choice is made for every value of a long VALUES list.
  private readonly primaries = {
    ERR_MSG: "an expression",
    DEF: [
      { ALT: () => this.sub(this.number) },
      { ALT: (): Expression => ({ kind: "string", at: this.here(), value: this.sub(this.string) }) },
      { ALT: () => this.sub(this.star, this.here(), []) },
      {
        GATE: () => this.seesSubquery(),
        ALT: (): Expression => ({ kind: "subquery", at: this.here(), query: this.subquery() }),
      },
      { ALT: () => this.sub(this.row) },
      { ALT: () => this.sub(this.constant) },
      { GATE: () => !this.ahead(2, ...AFTER_NAME), ALT: () => this.sub(this.caseExpression) },
      { GATE: () => this.ahead(2, Open), ALT: () => this.sub(this.cast) },
      { GATE: () => this.ahead(2, Open) && this.startsQuery(3), ALT: () => this.sub(this.exists) },
      { GATE: () => this.ahead(2, Text) || this.seesIntervalPart(2), ALT: () => this.sub(this.interval) },
      { GATE: () => this.seesTypedLiteral(), ALT: () => this.sub(this.typedLiteral) },
      { GATE: () => this.ahead(2, Open) && !this.ahead(1, ...STRUCTURAL), ALT: () => this.sub(this.call) },
      { GATE: () => !this.ahead(1, ...STRUCTURAL) || this.ahead(2, ...AFTER_NAME), ALT: () => this.sub(this.column) },
    ],
  };

  private readonly primary: Rule<Expression> = this.rule("primary", () => this.choice(0, this.primaries));

  private readonly number: Rule<Expression> = this.rule("number", () => {
    const at = this.here();
    const image = (this.accepts(0, Minus) ? "-" : "") + this.take(Numeral).image;
    return this.ACTION(() => numberLiteral(image, at));
  });

  private readonly constant: Rule<Expression> = this.rule("constant", () => {
    const at = this.here();
    return this.choice(0, [
      this.on([K.NULL], () => ({ kind: "null", at })),
      this.on([K.TRUE], () => ({ kind: "boolean", at, value: true })),
      this.on([K.FALSE], () => ({ kind: "boolean", at, value: false })),
    ]);
  });

  private seesTypedLiteral(): boolean {
    return this.ahead(2, Text) && LITERAL_TYPES.has(this.LA(1).image.toLowerCase());
  }

  private readonly typedLiteral: Rule<Expression> = this.rule("typedLiteral", () => {
    const at = this.here();
    const type = LITERAL_TYPES.get(this.identifier().toLowerCase()) ?? "binary";
    return { kind: "typedLiteral", at, type, text: this.sub(this.string) };
  });

  private readonly column: Rule<Expression> = this.rule("column", () => {
    const at = this.here();
    const name = [this.identifier()];
    this.many(0, {
      GATE: () => !this.ahead(2, Star),
      DEF: () => {
        this.take(Dot);
        name.push(this.identifier());
      },
    });
    return this.after(0, [Dot], () => this.sub(this.star, at, name)) ?? { kind: "column", at, name };
  });

  private readonly star: Rule<Expression, [TextPlace, Name]> = this.rule("star", (at, qualifier) => {
    this.take(Star);
    return { kind: "star", at, qualifier, except: this.sub(this.exceptions) };
  });

  protected readonly exceptions: Rule<Name[]> = this.rule("exceptions", () => {
    const names = this.option(0, {
      GATE: () => this.ahead(2, Open) && !this.startsQuery(3),
      DEF: () => {
        this.take(K.EXCEPT);
        return this.bracketed(() => this.sub(this.names));
      },
    });
    return names ?? [];
  });

  private readonly row: Rule<Expression> = this.rule("row", () => {
    const at = this.here();
    const args = this.bracketed(() => this.list(0, () => this.sub(this.argument)));
    const [only] = args;
    return only && args.length === 1 && only.kind !== "named" ? only : { kind: "call", at, name: "struct", args };
  });

  private readonly exists: Rule<Expression> = this.rule("exists", () => {
    const at = this.here();
    this.take(K.EXISTS);
    return { kind: "exists", at, query: this.subquery() };
  });

  private readonly cast: Rule<Expression> = this.rule("cast", () => {
    const at = this.here();
    const orNull = this.spelt(0, [false, K.CAST], [true, K.TRY_CAST]);
    return this.bracketed(() => {
      const operand = this.sub(this.expression);
      this.take(K.AS);
      return { kind: "cast", at, operand, type: this.sub(this.dataType).type, orNull };
    });
  });

  private readonly caseExpression: Rule<Expression> = this.rule("caseExpression", () => {
    const at = this.here();
    this.take(K.CASE);
    const operand = this.option(0, { GATE: () => !this.sees(K.WHEN), DEF: () => this.sub(this.expression) });
    const branches: CaseBranch[] = [];
    this.atLeastOne(0, () => {
      this.take(K.WHEN);
      const when = this.sub(this.expression);
      this.take(K.THEN);
      branches.push({ when, result: this.sub(this.expression) });
    });
    const otherwise = this.after(1, [K.ELSE], () => this.sub(this.expression));
    this.take(K.END);
    return { kind: "case", at, operand, branches, otherwise };
  });

  private seesIntervalPart(distance: number): boolean {
    const amount = this.ahead(distance, Sign) ? distance + 1 : distance;
    return this.ahead(amount, Numeral, Text) && intervalUnit(this.LA(amount + 1).image) !== undefined;
  }

  private readonly interval: Rule<Expression> = this.rule("interval", () => {
    const at = this.here();
    this.take(K.INTERVAL);
    const parts: IntervalPart[] = [];
    return this.choice(0, [
      {
        GATE: () => this.seesIntervalPart(1) && this.ahead(this.sees(Sign) ? 4 : 3, K.TO),
        ALT: () => this.sub(this.intervalRange, at),
      },
      {
        GATE: () => this.seesIntervalPart(1),
        ALT: () => {
          this.atLeastOne(0, {
            GATE: () => this.seesIntervalPart(1),
            DEF: () => {
              const [amount, unit] = [this.sub(this.intervalAmount), this.identifier()];
              this.ACTION(() => parts.push(intervalPart(amount, unit, at)));
            },
          });
          return { kind: "interval", at, parts };
        },
      },
      {
        ALT: () => {
          const text = this.sub(this.string);
          return this.ACTION(() => ({ kind: "interval", at, parts: intervalParts(text, at) }));
        },
      },
    ]);
  });

  private readonly intervalAmount: Rule<string> = this.rule("intervalAmount", () => {
    const sign = this.option(0, () => this.take(Sign).image);
    const amount: string = this.choice(0, [
      { ALT: () => this.take(Numeral).image },
      { ALT: () => stringValue(this.take(Text).image).trim() },
    ]);
    return this.ACTION(() => (sign === "-" ? negated(amount) : amount));
  });

  private readonly intervalRange: Rule<Expression, [TextPlace]> = this.rule("intervalRange", (at) => {
    const text = this.sub(this.intervalAmount);
    const from = intervalUnit(this.identifier());
    this.take(K.TO);
    const last = this.take(AnyName).image;
    return this.ACTION(() => {
      const to = intervalUnit(last);
      if (from && to) return { kind: "intervalRange", at, text, from, to };
      throw refusal("PARSE_SYNTAX_ERROR", `expected a unit of time after TO, not ${last}`, at);
    });
  });
}
