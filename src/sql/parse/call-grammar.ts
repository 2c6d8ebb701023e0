import type { TokenType } from "chevrotain";
import type { Call, Expression, FrameBoundClause, SortItem, TextPlace, Window } from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { intervalUnit } from "./literals.js";
import { OperatorGrammar } from "./operator-grammar.js";
import { AnyName, Arrow, Close, Comma, K, Open } from "./tokens.js";

type Head = Pick<Call, "name" | "args" | "distinct" | "ignoreNulls">;

/** The functions whose first argument may be a bare unit of time, and the name that they then have. */
const UNIT_FUNCTIONS: ReadonlyMap<string, string> = new Map([
  ...["timestampadd", "dateadd", "date_add"].map((name) => [name, "timestampadd"] as const),
  ...["timestampdiff", "datediff", "date_diff", "timediff"].map((name) => [name, "timestampdiff"] as const),
]);

function withUnit({ name, args }: Head): Head | undefined {
  const [first, ...rest] = args;
  const renamed = UNIT_FUNCTIONS.get(name);
  if (!renamed || args.length !== 3 || first?.kind !== "column") return undefined;
  const value = first.name.join(".");
  if (!intervalUnit(value) && !/^(?:quarter|dayofyear)$/i.test(value)) return undefined;
  return { name: renamed, args: [{ kind: "string", at: first.at, value }, ...rest] };
}

/** Function calls, their special forms, and windows. */
export abstract class CallGrammar extends OperatorGrammar {
  protected readonly call: Rule<Call> = this.rule("call", () => {
    const at = this.here();
    const name = this.identifier().toLowerCase();
    const head = this.bracketed(() => this.sub(this.callHead, name));
    const withinGroup = this.after(0, [K.WITHIN, K.GROUP], () =>
      this.bracketed(() => {
        this.expect(K.ORDER, K.BY);
        return this.sub(this.sortItems);
      }),
    );
    const filter = this.after(1, [K.FILTER, Open, K.WHERE], () => {
      const condition = this.sub(this.expression);
      this.take(Close);
      return condition;
    });
    const ignoreNulls = this.sub(this.nullTreatment) ?? head.ignoreNulls;
    const over = this.option(2, {
      GATE: () => this.ahead(2, Open, AnyName) && !this.ahead(2, K.FROM),
      DEF: () => {
        this.take(K.OVER);
        return this.choice<Window | string>(0, [
          { ALT: () => this.sub(this.window) },
          { ALT: () => this.identifier() },
        ]);
      },
    });
    return { kind: "call", at, ...head, withinGroup, filter, ignoreNulls, over };
  });

  private readonly nullTreatment: Rule<boolean | undefined> = this.rule("nullTreatment", () =>
    this.option(0, {
      GATE: () => this.ahead(2, K.NULLS),
      DEF: () => this.spelt(0, [true, K.IGNORE, K.NULLS], [false, K.RESPECT, K.NULLS]),
    }),
  );

  /** Whether this keyword comes before the call's first comma or its end. */
  private argumentHolds(keyword: TokenType): boolean {
    for (let next = 1, depth = 0; depth >= 0 && this.LA(next).image; next++) {
      if (depth === 0 && this.ahead(next, keyword, Comma)) return this.ahead(next, keyword);
      if (this.ahead(next, Open, Close)) depth += this.ahead(next, Open) ? 1 : -1;
    }
    return false;
  }

  private readonly callHead: Rule<Head, [string]> = this.rule("callHead", (name) =>
    this.choice(0, [
      { GATE: () => name === "extract" && this.sees(AnyName, K.FROM), ALT: () => this.sub(this.extraction) },
      { GATE: () => name === "trim" && this.argumentHolds(K.FROM), ALT: () => this.sub(this.trimming) },
      {
        GATE: () => name === "position" && this.argumentHolds(K.IN),
        ALT: () => ({ name, args: this.list(0, () => this.nested(() => this.sub(this.value)), K.IN) }),
      },
      { GATE: () => !this.sees(Close), ALT: () => this.sub(this.argumentList, name) },
      { GATE: () => this.sees(Close), ALT: () => ({ name, args: [] }) },
    ]),
  );

  private readonly extraction: Rule<Head> = this.rule("extraction", () => {
    const unit: Expression = { kind: "string", at: this.here(), value: this.identifier() };
    this.take(K.FROM);
    return { name: "extract", args: [unit, this.sub(this.expression)] };
  });

  private readonly trimming: Rule<Head> = this.rule("trimming", () => {
    const name = this.option(0, () => this.spelt(0, ["trim", K.BOTH], ["ltrim", K.LEADING], ["rtrim", K.TRAILING]));
    const characters = this.option(1, { GATE: () => !this.sees(K.FROM), DEF: () => this.sub(this.expression) });
    this.take(K.FROM);
    const text = this.sub(this.expression);
    return { name: name ?? "trim", args: characters ? [characters, text] : [text] };
  });

  private readonly argumentList: Rule<Head, [string]> = this.rule("argumentList", (name) => {
    const distinct = this.sub(this.quantifier) === "distinct";
    const args = [this.sub(this.argument)];
    this.many(0, () => {
      const wordy = (): boolean => ["substring", "substr", "overlay"].includes(name);
      this.choice(0, [
        { ALT: () => this.take(Comma) },
        ...[K.FROM, K.FOR, K.PLACING].map((word) => ({ GATE: wordy, ALT: () => this.take(word) })),
      ]);
      args.push(this.sub(this.argument));
    });
    const head = { name, args, distinct: distinct || undefined, ignoreNulls: this.sub(this.nullTreatment) };
    return withUnit(head) ?? head;
  });

  protected readonly quantifier: Rule<"all" | "distinct" | undefined> = this.rule("quantifier", () =>
    this.option(0, {
      GATE: () => !this.ahead(2, Comma, Close, K.FROM),
      DEF: () => this.spelt(0, ["all", K.ALL], ["distinct", K.DISTINCT]),
    }),
  );

  private seesLambdaParameters(): boolean {
    let next = 2;
    while (this.ahead(next, AnyName) && this.ahead(next + 1, Comma)) next += 2;
    return this.ahead(next, AnyName) && this.ahead(next + 1, Close) && this.ahead(next + 2, Arrow);
  }

  protected readonly argument: Rule<Expression> = this.rule("argument", () => {
    const at = this.here();
    return this.choice(0, {
      ERR_MSG: "an expression",
      DEF: [
        { GATE: () => this.ahead(2, Arrow), ALT: () => this.lambda(at, [this.identifier()]) },
        { GATE: () => this.seesLambdaParameters(), ALT: () => this.lambda(at, this.sub(this.identifierList)) },
        {
          ALT: () => {
            const operand = this.sub(this.expression);
            return this.after(0, [K.AS], () => ({ kind: "named", at, operand, name: this.identifier() })) ?? operand;
          },
        },
      ],
    });
  });

  private lambda(at: TextPlace, parameters: readonly string[]): Expression {
    this.take(Arrow);
    return { kind: "lambda", at, parameters, body: this.sub(this.expression) };
  }

  protected readonly window: Rule<Window> = this.rule("window", () =>
    this.bracketed(() => ({
      partitionBy: this.after(0, [K.PARTITION, K.BY], () => this.sub(this.expressions)) ?? [],
      orderBy: this.after(1, [K.ORDER, K.BY], () => this.sub(this.sortItems)) ?? [],
      frame: this.option(2, () => this.sub(this.frame)),
    })),
  );

  private readonly frame: Rule<Window["frame"]> = this.rule("frame", () => {
    const unit = this.spelt(0, ["rows", K.ROWS], ["range", K.RANGE]);
    return this.choice(1, [
      this.on([K.BETWEEN], () => {
        const start = this.sub(this.frameBound);
        this.take(K.AND);
        return { unit, start, end: this.sub(this.frameBound) };
      }),
      { ALT: () => ({ unit, start: this.sub(this.frameBound), end: { kind: "currentRow" } }) },
    ]);
  });

  private readonly frameBound: Rule<FrameBoundClause> = this.rule("frameBound", () =>
    this.choice(0, [
      this.on([K.UNBOUNDED, K.PRECEDING], () => ({ kind: "unboundedPreceding" })),
      this.on([K.UNBOUNDED, K.FOLLOWING], () => ({ kind: "unboundedFollowing" })),
      this.on([K.CURRENT, K.ROW], () => ({ kind: "currentRow" })),
      {
        ALT: () => ({
          offset: this.sub(this.expression),
          kind: this.spelt(1, ["preceding", K.PRECEDING], ["following", K.FOLLOWING]),
        }),
      },
    ]),
  );

  protected readonly sortItems: Rule<SortItem[]> = this.rule("sortItems", () =>
    this.list(0, () => this.sub(this.sortItem)),
  );

  private readonly sortItem: Rule<SortItem> = this.rule("sortItem", () => {
    const expression = this.sub(this.expression);
    const descending = this.option(0, () => this.spelt(1, [false, K.ASC], [true, K.DESC])) ?? false;
    const nullsFirst = this.after(2, [K.NULLS], () => this.spelt(0, [true, K.FIRST], [false, K.LAST]));
    return { expression, descending, nullsFirst: nullsFirst ?? !descending };
  });
}
