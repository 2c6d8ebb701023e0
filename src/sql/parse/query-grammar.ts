import type { TokenType } from "chevrotain";
import { unsupported } from "../refusal.js";
import { queryOf, selectAll } from "../shorthand.js";
import type {
  CommonTable,
  Expression,
  Grouping,
  Query,
  QueryBody,
  Select,
  SelectItem,
  SetOperation,
} from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { SourceGrammar } from "./source-grammar.js";
import { AnyName, Close, K, Open } from "./tokens.js";

const AFTER_GROUP_BY = [K.HAVING, K.QUALIFY, K.WINDOW, K.ORDER, K.LIMIT, K.UNION, K.EXCEPT, K.INTERSECT, Close];

export abstract class QueryGrammar extends SourceGrammar {
  readonly query: Rule<Query> = this.rule("query", () =>
    this.nested(() => this.sub(this.queryAfter, this.sub(this.commonTables))),
  );

  protected readonly commonTables: Rule<CommonTable[]> = this.rule("commonTables", () => {
    const tables = this.after(0, [K.WITH], () => {
      if (this.sees(K.RECURSIVE, AnyName) && !this.ahead(2, K.AS)) throw unsupported("WITH RECURSIVE", this.here());
      return this.list(0, () => this.sub(this.commonTable));
    });
    return tables ?? [];
  });

  private readonly commonTable: Rule<CommonTable> = this.rule("commonTable", () => {
    const at = this.here();
    const name = this.identifier();
    const columns = this.option(0, { GATE: () => !this.startsQuery(2), DEF: () => this.sub(this.identifierList) });
    this.accepts(1, K.AS);
    return { at, name, columns, query: this.subquery() };
  });

  protected readonly queryAfter: Rule<Query, [CommonTable[]]> = this.rule("queryAfter", (tables) => {
    const at = this.here();
    const body = this.sub(this.union);
    const orderBy = this.after(0, [K.ORDER, K.BY], () => this.sub(this.sortItems)) ?? [];
    if (this.ahead(1, K.SORT, K.DISTRIBUTE, K.CLUSTER)) {
      throw unsupported(`${this.LA(1).tokenType.name} BY in a query`, this.here(), "Leave it out, or use ORDER BY.");
    }
    const limit = this.after(1, [K.LIMIT], () =>
      this.choice<Expression | undefined>(0, [
        this.on([K.ALL], () => undefined),
        { ALT: () => this.sub(this.expression) },
      ]),
    );
    const offset = this.after(2, [K.OFFSET], () => this.sub(this.expression));
    return { kind: "query", at, with: tables, body, orderBy, limit, offset };
  });

  private readonly union: Rule<QueryBody> = this.rule("union", () =>
    this.setOperations(this.intersection, ["union", K.UNION], ["except", K.EXCEPT], ["except", K.MINUS]),
  );

  private readonly intersection: Rule<QueryBody> = this.rule("intersection", () =>
    this.setOperations(this.queryTerm, ["intersect", K.INTERSECT]),
  );

  private setOperations(operand: Rule<QueryBody>, ...operators: [SetOperation["operator"], TokenType][]): QueryBody {
    let left = this.sub(operand);
    this.many(0, () => {
      const at = this.here();
      const operator = this.spelt(0, ...operators);
      const all = this.option(0, () => this.spelt(1, [false, K.DISTINCT], [true, K.ALL])) ?? false;
      left = { kind: "setOperation", at, operator, all, left, right: this.sub(operand) };
    });
    return left;
  }

  private readonly queryTerm: Rule<QueryBody> = this.rule("queryTerm", () => {
    const at = this.here();
    return this.choice(0, {
      ERR_MSG: "a query",
      DEF: [
        { ALT: () => this.sub(this.select) },
        { ALT: () => this.subquery() },
        this.on([K.TABLE], () => selectAll(this.sub(this.table), at)),
        this.on([K.FROM], () => selectAll(this.sub(this.fromClause), at)),
        {
          ALT: () => {
            const values = this.sub(this.values);
            const alias = this.sub(this.alias);
            return alias
              ? selectAll({ kind: "derived", at, query: queryOf(values), lateral: false, alias }, at)
              : values;
          },
        },
      ],
    });
  });

  private readonly select: Rule<Select> = this.rule("select", () => {
    const at = this.here();
    this.take(K.SELECT);
    const distinct = this.sub(this.quantifier) === "distinct";
    const items = this.list(0, () => this.sub(this.selectItem));
    const from = this.after(0, [K.FROM], () => this.sub(this.fromClause));
    const where = this.after(1, [K.WHERE], () => this.sub(this.expression));
    const groupBy = this.after(2, [K.GROUP, K.BY], () => this.sub(this.grouping));
    const having = this.after(3, [K.HAVING], () => this.sub(this.expression));
    const windows = this.after(4, [K.WINDOW], () => this.list(1, () => this.sub(this.namedWindow))) ?? [];
    const qualify = this.after(5, [K.QUALIFY], () => this.sub(this.expression));
    return { kind: "select", at, distinct, items, from, where, groupBy, having, windows, qualify };
  });

  private readonly selectItem: Rule<SelectItem> = this.rule("selectItem", () => {
    const expression = this.sub(this.expression);
    const aliases = this.aliasClause(0, () =>
      this.choice<string[]>(0, [{ ALT: () => [this.identifier()] }, { ALT: () => this.sub(this.identifierList) }]),
    );
    return { expression, aliases: aliases ?? [] };
  });

  private readonly namedWindow: Rule<Select["windows"][number]> = this.rule("namedWindow", () => {
    const name = this.identifier();
    this.take(K.AS);
    return { name, window: this.sub(this.window) };
  });

  private readonly grouping: Rule<Grouping> = this.rule("grouping", () =>
    this.choice(0, [
      {
        GATE: () => !this.LA(2).image || this.ahead(2, ...AFTER_GROUP_BY),
        ALT: () => {
          this.take(K.ALL);
          return { kind: "all" };
        },
      },
      this.on([K.ROLLUP, Open], () => ({ kind: "rollup", keys: this.sub(this.groupingKeys) })),
      this.on([K.CUBE, Open], () => ({ kind: "cube", keys: this.sub(this.groupingKeys) })),
      this.on([K.GROUPING, K.SETS], () => ({
        kind: "sets",
        sets: this.bracketed(() => this.list(0, () => this.sub(this.groupingSet))),
      })),
      {
        ALT: () => ({
          keys: this.sub(this.expressions),
          kind: this.after(0, [K.WITH], () => this.spelt(1, ["rollup", K.ROLLUP], ["cube", K.CUBE])) ?? "plain",
        }),
      },
    ]),
  );

  /** What follows an opening bracket. */
  private readonly groupingKeys: Rule<Expression[]> = this.rule("groupingKeys", () => {
    const keys = this.option(0, () => this.sub(this.expressions));
    this.take(Close);
    return keys ?? [];
  });

  private readonly groupingSet: Rule<Expression[]> = this.rule("groupingSet", () =>
    this.choice(0, [this.on([Open], () => this.sub(this.groupingKeys)), { ALT: () => [this.sub(this.expression)] }]),
  );
}
