import type { TokenType } from "chevrotain";
import { itemAt } from "../../model/errors.js";
import { refusal } from "../refusal.js";
import type {
  Assignment,
  Insert,
  MatchKind,
  MergeAction,
  MergeClause,
  RowStatement,
  StoredExpression,
  TargetClause,
} from "../statements.js";
import type { CommonTable } from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { QueryGrammar } from "./query-grammar.js";
import { Close, Equals, K, Open, Star } from "./tokens.js";

/** INSERT, UPDATE, DELETE and MERGE. */
export abstract class RowGrammar extends QueryGrammar {
  protected readonly rowStatement: Rule<RowStatement, [CommonTable[]]> = this.rule("rowStatement", (tables) => {
    const head = { at: this.here(), with: tables };
    return this.choice(0, [
      this.on([K.INSERT], () => ({ kind: "insert", ...head, ...this.sub(this.insertion) })),
      this.on([K.UPDATE], () => ({
        kind: "update",
        ...head,
        target: this.sub(this.target),
        assignments: this.sub(this.setClause),
        where: this.sub(this.where),
      })),
      this.on([K.DELETE], () => {
        this.take(K.FROM);
        return { kind: "delete", ...head, target: this.sub(this.target), where: this.sub(this.where) };
      }),
      this.on([K.MERGE], () => {
        const schemaEvolution = this.accepts(0, K.WITH, K.SCHEMA, K.EVOLUTION);
        this.take(K.INTO);
        const target = this.sub(this.target);
        this.take(K.USING);
        const source = this.sub(this.source);
        this.take(K.ON);
        const on = this.sub(this.written);
        const clauses: MergeClause[] = [];
        this.many(0, () => clauses.push(this.sub(this.mergeClause)));
        return { kind: "merge", ...head, target, source, on, clauses, schemaEvolution };
      }),
    ]);
  });

  protected readonly where: Rule<StoredExpression | undefined> = this.rule("where", () =>
    this.after(0, [K.WHERE], () => this.sub(this.written)),
  );

  private readonly target: Rule<TargetClause> = this.rule("target", () => ({
    at: this.here(),
    name: this.sub(this.name),
    alias: this.sub(this.aliasName),
  }));

  private readonly insertion: Rule<Omit<Insert, "kind" | "at" | "with">> = this.rule("insertion", () => {
    const schemaEvolution = this.accepts(0, K.WITH, K.SCHEMA, K.EVOLUTION);
    const overwrite = this.spelt(0, [false, K.INTO], [true, K.OVERWRITE]);
    this.accepts(1, K.TABLE);
    const target = { at: this.here(), name: this.sub(this.name) };
    const partition = this.after(2, [K.PARTITION], () =>
      this.bracketed(() => this.list(0, () => this.sub(this.partitionValue))),
    );
    const columns = this.option(4, {
      GATE: () => !this.seesSubquery(),
      DEF: () =>
        this.choice<Insert["columns"]>(1, [
          this.on([K.BY, K.NAME], () => "byName"),
          { ALT: () => this.sub(this.identifierList) },
        ]),
    });
    const replaceWhere = this.after(5, [K.REPLACE, K.WHERE], () => this.sub(this.written));
    const query = this.sub(this.query);
    return { target, query, columns, partition: partition ?? [], overwrite, replaceWhere, schemaEvolution };
  });

  private readonly partitionValue: Rule<Insert["partition"][number]> = this.rule("partitionValue", () => ({
    column: this.identifier(),
    value: this.after(0, [Equals], () => this.sub(this.written)),
  }));

  private readonly setClause: Rule<Assignment[]> = this.rule("setClause", () => {
    this.take(K.SET);
    return this.list(0, () => {
      const [at, column] = [this.here(), this.sub(this.name)];
      this.take(Equals);
      return { at, column, value: this.sub(this.expression) };
    });
  });

  private readonly mergeClause: Rule<MergeClause> = this.rule("mergeClause", () => {
    const at = this.here();
    this.take(K.WHEN);
    const kinds: [MatchKind, ...TokenType[]][] = [
      ["matched", K.MATCHED],
      ["notMatchedBySource", K.NOT, K.MATCHED, K.BY, K.SOURCE],
      ["notMatched", K.NOT, K.MATCHED, K.BY, K.TARGET],
      ["notMatched", K.NOT, K.MATCHED],
    ];
    const when: MatchKind = this.choice(0, {
      ERR_MSG: "MATCHED or NOT MATCHED",
      DEF: kinds.map(([kind, ...words]) => this.on(words, () => kind)),
    });
    const condition = this.after(0, [K.AND], () => this.sub(this.written));
    this.take(K.THEN);
    const action: MergeAction = this.choice(1, {
      ERR_MSG: when === "notMatched" ? "INSERT" : "UPDATE or DELETE",
      DEF: [
        { GATE: () => when === "notMatched", ALT: () => this.sub(this.insertAction) },
        { GATE: () => when !== "notMatched", ALT: () => this.sub(this.changeAction, when) },
      ],
    });
    return { at, when, condition, action };
  });

  private readonly changeAction: Rule<MergeAction, [MatchKind]> = this.rule("changeAction", (when) =>
    this.choice(0, [
      this.on([K.DELETE], () => ({ kind: "delete" })),
      {
        GATE: () => when === "matched" && this.ahead(3, Star),
        ALT: () => {
          this.expect(K.UPDATE, K.SET, Star);
          return { kind: "star", except: this.sub(this.exceptions) };
        },
      },
      this.on([K.UPDATE], () => ({ kind: "assign", assignments: this.sub(this.setClause) })),
    ]),
  );

  private readonly insertAction: Rule<MergeAction> = this.rule("insertAction", () => {
    this.take(K.INSERT);
    return this.choice(0, [
      this.on([Star], () => ({ kind: "star", except: this.sub(this.exceptions) })),
      this.on([Open], () => {
        const columns = this.list(0, () => ({ at: this.here(), column: this.sub(this.name) }));
        this.expect(Close, K.VALUES);
        const at = this.here();
        const values = this.bracketed(() => this.sub(this.expressions));
        return this.ACTION(() => {
          if (values.length !== columns.length) {
            const reason = `INSERT names ${columns.length} columns and gives ${values.length} values`;
            throw refusal("INSERT_COLUMN_ARITY_MISMATCH", reason, at, "Give one value for each column.");
          }
          return {
            kind: "assign",
            assignments: columns.map((one, index) => ({ ...one, value: itemAt(values, index) })),
          };
        });
      }),
    ]);
  });
}
