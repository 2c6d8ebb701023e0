import type { TokenType } from "chevrotain";
import { refusal, unsupported } from "../refusal.js";
import type { IfPresent, Statement } from "../statements.js";
import type { Name, TextPlace } from "../syntax.js";
import { AlterGrammar } from "./alter-grammar.js";
import type { Rule } from "./base-grammar.js";
import { AnyName, Dot, K, Numeral, positionOf } from "./tokens.js";

/** The whole grammar. SET and RESET are not in it, since their values are free text. */
export class StatementGrammar extends AlterGrammar {
  /** Validation looks for ambiguities, which is work for a test and not for every start. */
  constructor(validate = false) {
    super(validate);
    this.performSelfAnalysis();
  }

  readonly statement: Rule<Statement> = this.rule("statement", () => {
    const at = this.here();
    return this.choice(0, {
      ERR_MSG: "a statement",
      DEF: [
        { ALT: () => this.sub(this.rowsOrQuery) },
        this.on([K.CREATE], () => this.sub(this.creation, at)),
        this.on([K.REPLACE], () => this.sub(this.createTable, at, "replace", true)),
        this.on([K.ALTER], () => {
          this.take(K.TABLE);
          return { kind: "alterTable", at, table: this.sub(this.name), change: this.sub(this.tableChange) };
        }),
        this.on([K.COMMENT, K.ON, K.TABLE], () => {
          const table = this.sub(this.name);
          this.take(K.IS);
          const comment = this.choice<string | undefined>(1, [
            this.on([K.NULL], () => undefined),
            { ALT: () => this.sub(this.string) },
          ]);
          return { kind: "alterTable", at, table, change: { kind: "comment", comment } };
        }),
        this.on([K.DROP, K.VIEW], () => ({
          kind: "dropView",
          at,
          ifExists: this.sub(this.ifExists),
          name: this.sub(this.name),
        })),
        this.on([K.DROP, K.TABLE], () =>
          this.lack("DROP TABLE", at, "A table is only its folder: remove that, or use CREATE OR REPLACE TABLE."),
        ),
        this.on([K.TRUNCATE], () => {
          this.take(K.TABLE);
          return { kind: "delete", at, with: [], target: { at: this.here(), name: this.sub(this.name) } };
        }),
        this.on([K.DESCRIBE], () => this.sub(this.description, at)),
        this.on([K.DESC], () => this.sub(this.description, at)),
        this.on([K.USE], () => this.lack("USE", at, "Write db.t, or give the database's folder as --warehouse.")),
        this.on([K.SHOW], () => {
          if (this.sees(AnyName) && !this.sees(K.TBLPROPERTIES)) {
            const hint = "There is no catalog: each table is a folder of the warehouse, and DESCRIBE shows one.";
            throw unsupported(`SHOW ${this.LA(1).image.toUpperCase()}`, at, hint);
          }
          this.take(K.TBLPROPERTIES);
          const table = this.sub(this.tableOrPath);
          const key = this.option(0, () => this.bracketed(() => this.sub(this.propertyKey)));
          return { kind: "showProperties", at, table, key };
        }),
        this.on([K.RESTORE], () => {
          this.accepts(1, K.TABLE);
          const table = this.sub(this.tableOrPath);
          this.accepts(2, K.TO);
          return { kind: "restore", at, table, to: this.sub(this.timeTravel) };
        }),
        this.on([K.VACUUM], () => this.sub(this.vacuum, at)),
        this.on([K.OPTIMIZE], () => this.sub(this.optimize, at)),
        this.on([K.REORG], () => {
          this.take(K.TABLE);
          const [table, where] = [this.sub(this.tableOrPath), this.sub(this.where)];
          this.take(K.APPLY);
          this.bracketed(() => this.take(K.PURGE));
          return { kind: "optimize", at, table, where, zorderBy: [], purge: true, full: false };
        }),
      ],
    });
  });

  private readonly rowsOrQuery: Rule<Statement> = this.rule("rowsOrQuery", () => {
    const tables = this.sub(this.commonTables);
    return this.choice(0, {
      ERR_MSG: "a query",
      DEF: [{ ALT: () => this.sub(this.rowStatement, tables) }, { ALT: () => this.sub(this.queryAfter, tables) }],
    });
  });

  /** Delta's own statements also take a path in quotes. */
  private readonly tableOrPath: Rule<Name> = this.rule("tableOrPath", () =>
    this.choice(0, [{ ALT: () => this.sub(this.name) }, { ALT: () => ["delta", this.sub(this.string)] }]),
  );

  private readonly creation: Rule<Statement, [TextPlace]> = this.rule("creation", (at) => {
    const ifPresent = this.accepts(0, K.OR, K.REPLACE) ? "replace" : "fail";
    return this.choice(0, [
      { ALT: () => this.sub(this.createTable, at, ifPresent, false) },
      { ALT: () => this.sub(this.createView, at, ifPresent) },
      {
        ALT: () => {
          this.takeAny(1, K.DATABASE, K.SCHEMA);
          this.sub(this.ifNotExists, ifPresent);
          this.sub(this.name);
          return { kind: "createDatabase", at };
        },
      },
    ]);
  });

  private readonly ifNotExists: Rule<IfPresent, [IfPresent]> = this.rule("ifNotExists", (otherwise) => {
    const at = this.here();
    if (!this.accepts(0, K.IF, K.NOT, K.EXISTS)) return otherwise;
    if (otherwise !== "replace") return "keep";
    throw refusal("INVALID_SQL_SYNTAX", "REPLACE and IF NOT EXISTS contradict each other", at, "Keep one.");
  });

  private readonly createTable: Rule<Statement, [TextPlace, IfPresent, boolean]> = this.rule(
    "createTable",
    (at, otherwise, mustExist) => {
      this.accepts(0, K.EXTERNAL);
      this.take(K.TABLE);
      const ifPresent = this.sub(this.ifNotExists, otherwise);
      return { kind: "createTable", at, ifPresent, mustExist, table: this.sub(this.name), ...this.sub(this.tableBody) };
    },
  );

  private readonly createView: Rule<Statement, [TextPlace, IfPresent]> = this.rule("createView", (at, otherwise) => {
    this.option(0, () => this.takeAny(0, K.TEMP, K.TEMPORARY));
    this.take(K.VIEW);
    const ifPresent = this.sub(this.ifNotExists, otherwise);
    const name = this.sub(this.name);
    const columns = this.option(1, () => this.sub(this.identifierList));
    this.take(K.AS);
    return { kind: "createView", at, name, columns, ifPresent, query: this.sub(this.query) };
  });

  private readonly description: Rule<Statement, [TextPlace]> = this.rule("description", (at) => {
    // A table may itself be called `history`, `detail` or `extended`.
    const isModifier = (): boolean => this.LA(2).image !== "" && !this.ahead(2, Dot);
    const modified = <Result>(word: TokenType, rest: () => Result): { GATE: () => boolean; ALT: () => Result } => ({
      ...this.on([word], rest),
      GATE: isModifier,
    });
    return this.choice(0, [
      modified(K.HISTORY, () => ({
        kind: "describeHistory",
        at,
        table: this.sub(this.tableOrPath),
        limit: this.after(0, [K.LIMIT], () => this.wholeNumber()),
      })),
      modified(K.DETAIL, () => ({ kind: "describeDetail", at, table: this.sub(this.tableOrPath) })),
      modified(K.QUERY, () => ({ kind: "describeQuery", at, query: this.sub(this.query) })),
      {
        GATE: () => !this.sees(K.TABLE) && this.startsQuery(1) && isModifier(),
        ALT: () => ({ kind: "describeQuery", at, query: this.sub(this.query) }),
      },
      {
        ALT: () => {
          this.accepts(1, K.TABLE);
          const modifier = this.option(2, { GATE: isModifier, DEF: () => this.takeAny(1, K.EXTENDED, K.FORMATTED) });
          return { kind: "describe", at, extended: modifier !== undefined, table: this.sub(this.name) };
        },
      },
    ]);
  });

  private readonly vacuum: Rule<Statement, [TextPlace]> = this.rule("vacuum", (at) => {
    const table = this.sub(this.tableOrPath);
    let retainHours: number | undefined;
    let dryRun = false;
    this.many(0, () =>
      this.choice(0, [
        // LITE lists fewer files to save time, so a full listing does all that it asks.
        { ALT: () => this.take(K.FULL) },
        { ALT: () => this.take(K.LITE) },
        this.on([K.DRY], () => {
          this.take(K.RUN);
          dryRun = true;
        }),
        this.on([K.RETAIN], () => {
          const hours = this.take(Numeral);
          this.take(K.HOURS);
          retainHours = Number(hours.image);
          if (!this.RECORDING_PHASE && !Number.isFinite(retainHours)) {
            throw refusal("PARSE_SYNTAX_ERROR", `expected a number of hours, not ${hours.image}`, positionOf(hours));
          }
        }),
      ]),
    );
    return { kind: "vacuum", at, table, retainHours, dryRun };
  });

  private readonly optimize: Rule<Statement, [TextPlace]> = this.rule("optimize", (at) => {
    const table = this.sub(this.tableOrPath);
    const full = this.accepts(0, K.FULL);
    const where = this.sub(this.where);
    const zorderBy = this.after(1, [K.ZORDER, K.BY], () => this.looseList(() => this.sub(this.name))) ?? [];
    return { kind: "optimize", at, table, where, zorderBy, purge: false, full };
  });
}
