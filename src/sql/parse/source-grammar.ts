import type { TokenType } from "chevrotain";
import { refusal, unsupported } from "../refusal.js";
import { queryOf, selectAll } from "../shorthand.js";
import type { PropertyList } from "../statements.js";
import type {
  Alias,
  Expression,
  FromItem,
  JoinKeyword,
  Name,
  Query,
  TextPlace,
  TimeTravel,
  ValuesList,
} from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { stringValue } from "./literals.js";
import { OperandGrammar } from "./operand-grammar.js";
import { AnyName, At, Comma, Equals, K, Numeral, Open, Sign, Text } from "./tokens.js";

/** These need AS to be an alias, since each can start what follows a table or a select item. */
const NEVER_BARE = [
  ...[K.FROM, K.WHERE, K.GROUP, K.HAVING, K.QUALIFY, K.WINDOW, K.ORDER, K.LIMIT, K.SELECT, K.SET, K.WHEN],
  ...[K.UNION, K.EXCEPT, K.MINUS, K.INTERSECT, K.ON, K.USING, K.LATERAL, K.AS],
  ...[K.JOIN, K.INNER, K.LEFT, K.RIGHT, K.FULL, K.CROSS, K.SEMI, K.ANTI, K.NATURAL],
];
const UNSUPPORTED_CLAUSES = [K.PIVOT, K.UNPIVOT, K.TABLESAMPLE];

/** `t@v3`, or `t@20240131235959000`. */
function timeTravelOf(suffix: string, at: TextPlace): TimeTravel {
  if (/^v\d{1,15}$/i.test(suffix)) return { kind: "version", version: Number(suffix.slice(1)) };
  const value = suffix.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d{3})$/, "$1-$2-$3 $4:$5:$6.$7");
  if (value !== suffix) return { kind: "timestamp", timestamp: { kind: "string", at, value } };
  throw refusal("PARSE_SYNTAX_ERROR", "expected v and a version, or yyyyMMddHHmmssSSS, after @", at);
}

/** What can follow FROM. */
export abstract class SourceGrammar extends OperandGrammar {
  private seesBareAlias(): boolean {
    if (this.ahead(2, K.BY) || this.ahead(1, ...NEVER_BARE)) return false;
    return !this.sees(K.OFFSET, Numeral) && !(this.ahead(1, ...UNSUPPORTED_CLAUSES) && this.ahead(2, Open));
  }

  /** Names, after an AS that may be left out. It takes up this index and the next. */
  protected aliasClause<Names>(index: number, names: () => Names): Names | undefined {
    return this.option(index, {
      GATE: () => this.sees(K.AS) || this.seesBareAlias(),
      DEF: () => {
        this.accepts(index + 1, K.AS);
        return names();
      },
    });
  }

  protected readonly aliasName: Rule<string | undefined> = this.rule("aliasName", () =>
    this.aliasClause(0, () => this.identifier()),
  );

  protected readonly alias: Rule<Alias | undefined> = this.rule("alias", () => {
    const name = this.sub(this.aliasName);
    const columns = this.option(0, { GATE: () => name !== undefined, DEF: () => this.sub(this.identifierList) });
    return name === undefined ? undefined : { name, columns };
  });

  protected readonly fromClause: Rule<FromItem> = this.rule("fromClause", () => {
    let left = this.sub(this.joined);
    this.many(0, () => {
      const at = this.here();
      left = this.choice(0, [
        this.on([Comma], () => ({
          kind: "join",
          at,
          type: "cross",
          left,
          right: this.sub(this.joined),
          natural: false,
        })),
        this.on([K.LATERAL], () => this.sub(this.lateralView, left, at)),
      ]);
    });
    return left;
  });

  private readonly lateralView: Rule<FromItem, [FromItem, TextPlace]> = this.rule("lateralView", (input, at) => {
    this.take(K.VIEW);
    const outer = this.accepts(0, K.OUTER);
    const generator = this.sub(this.call);
    const alias = this.option(1, { GATE: () => this.seesBareAlias(), DEF: () => this.identifier() });
    const columns = this.aliasClause(2, () => this.list(0, () => this.identifier()));
    return { kind: "lateralView", at, input, generator, outer, alias, columns: columns ?? [] };
  });

  private readonly joined: Rule<FromItem> = this.rule("joined", () => {
    let left = this.sub(this.source);
    this.many(0, () => {
      const at = this.here();
      const natural = this.accepts(0, K.NATURAL);
      const type = this.sub(this.joinType);
      this.take(K.JOIN);
      const right = this.sub(this.source);
      const criteria = this.option(1, () =>
        this.choice<{ on: Expression } | { using: Name }>(0, [
          this.on([K.ON], () => ({ on: this.sub(this.expression) })),
          this.on([K.USING], () => ({ using: this.sub(this.identifierList) })),
        ]),
      );
      left = { kind: "join", at, type, left, right, natural, ...criteria };
    });
    return left;
  });

  private readonly joinType: Rule<JoinKeyword> = this.rule("joinType", () => {
    const spellings: [JoinKeyword, ...TokenType[]][] = [
      ["inner", K.INNER],
      ["cross", K.CROSS],
      ["semi", K.LEFT, K.SEMI],
      ["anti", K.LEFT, K.ANTI],
      ["semi", K.SEMI],
      ["anti", K.ANTI],
      ["left", K.LEFT, K.OUTER],
      ["left", K.LEFT],
      ["right", K.RIGHT, K.OUTER],
      ["right", K.RIGHT],
      ["full", K.FULL, K.OUTER],
      ["full", K.FULL],
    ];
    return this.option(0, () => this.spelt(0, ...spellings)) ?? "inner";
  });

  protected readonly source: Rule<FromItem> = this.rule("source", () => {
    const at = this.here();
    const lateral = this.accepts(0, K.LATERAL);
    const derived = (query: Query): FromItem => ({ kind: "derived", at, query, lateral, alias: this.sub(this.alias) });
    const source: FromItem = this.choice(0, {
      ERR_MSG: "a table",
      DEF: [
        { GATE: () => this.seesSubquery(), ALT: () => derived(this.subquery()) },
        { ALT: () => this.sub(this.bracketedSource) },
        { ALT: () => derived(queryOf(this.sub(this.values))) },
        {
          GATE: () => this.ahead(2, Open),
          ALT: () => {
            const { name, args } = this.sub(this.call);
            return { kind: "tableFunction", at, name, args, lateral, alias: this.sub(this.alias) };
          },
        },
        { GATE: () => !this.ahead(1, K.WHERE, K.SELECT), ALT: () => this.sub(this.table) },
      ],
    });
    if (this.ahead(1, ...UNSUPPORTED_CLAUSES)) throw unsupported(this.LA(1).tokenType.name, this.here());
    return source;
  });

  private readonly bracketedSource: Rule<FromItem> = this.rule("bracketedSource", () => {
    const at = this.here();
    const from = this.nested(() => this.bracketed(() => this.sub(this.joined)));
    const alias = this.sub(this.alias);
    return alias ? { kind: "derived", at, query: queryOf(selectAll(from, at)), lateral: false, alias } : from;
  });

  protected readonly values: Rule<ValuesList> = this.rule("values", () => {
    const at = this.here();
    this.take(K.VALUES);
    const rows = this.list(0, () => this.sub(this.expression));
    // As in Spark, a row in brackets is a struct, and any struct is a row.
    return {
      kind: "values",
      at,
      rows: rows.map((row) => (row.kind === "call" && row.name === "struct" ? row.args : [row])),
    };
  });

  protected readonly table: Rule<FromItem> = this.rule("table", () => {
    const at = this.here();
    const name = this.sub(this.name);
    const asOf = this.option(0, {
      GATE: () => this.ahead(1, At, K.FOR) || (this.ahead(2, K.AS) && this.ahead(3, K.OF)),
      DEF: () =>
        this.choice<TimeTravel>(0, [
          this.on([At], () => {
            const suffix = this.takeAny(1, AnyName, Numeral);
            return this.ACTION(() => timeTravelOf(suffix.image, at));
          }),
          this.on([K.FOR], () => this.sub(this.timeTravel)),
          { ALT: () => this.sub(this.timeTravel) },
        ]),
    });
    const options = this.option(1, {
      GATE: () => this.ahead(2, Open),
      DEF: () => {
        this.take(K.WITH);
        const entries = this.sub(this.properties);
        return this.ACTION(() => new Map([...entries].map(([key, value]) => [key.toLowerCase(), value])));
      },
    });
    return { kind: "table", at, name, asOf, options, alias: this.sub(this.alias) };
  });

  protected readonly timeTravel: Rule<TimeTravel> = this.rule("timeTravel", () =>
    this.choice(0, [
      ...[K.VERSION, K.SYSTEM_VERSION].map((word) =>
        this.on([word], (): TimeTravel => {
          this.expect(K.AS, K.OF);
          return { kind: "version", version: this.sub(this.version) };
        }),
      ),
      ...[K.TIMESTAMP, K.SYSTEM_TIME].map((word) =>
        this.on([word], (): TimeTravel => {
          this.expect(K.AS, K.OF);
          return { kind: "timestamp", timestamp: this.nested(() => this.sub(this.value)) };
        }),
      ),
    ]),
  );

  private readonly version: Rule<number> = this.rule("version", () =>
    this.choice(0, [
      { ALT: () => this.wholeNumber() },
      { GATE: () => /^.\d{1,15}.$/.test(this.LA(1).image), ALT: () => Number(stringValue(this.take(Text).image)) },
    ]),
  );

  protected readonly properties: Rule<PropertyList> = this.rule("properties", () => {
    const properties = new Map<string, string>();
    this.bracketed(() => this.list(0, () => this.sub(this.property, properties)));
    return properties;
  });

  private readonly property: Rule<void, [Map<string, string>]> = this.rule("property", (properties) => {
    const at = this.here();
    const key = this.sub(this.propertyKey);
    this.accepts(0, Equals);
    const value = this.sub(this.propertyValue);
    this.ACTION(() => {
      if (properties.has(key)) throw refusal("DUPLICATE_KEY", `${key} is given twice`, at, "Keep one.");
      properties.set(key, value);
    });
  });

  protected readonly propertyKey: Rule<string> = this.rule("propertyKey", () =>
    this.choice(0, [
      { ALT: () => stringValue(this.take(Text).image) },
      {
        ALT: () => {
          const parts = this.sub(this.name);
          return this.ACTION(() => parts.join("."));
        },
      },
    ]),
  );

  private readonly propertyValue: Rule<string> = this.rule("propertyValue", () =>
    this.choice(0, [
      { ALT: () => this.sub(this.string) },
      { ALT: () => (this.option(0, () => this.take(Sign).image) ?? "") + this.take(Numeral).image },
      this.on([K.TRUE], () => "true"),
      this.on([K.FALSE], () => "false"),
    ]),
  );
}
