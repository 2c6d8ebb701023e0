import { refusal, unsupported } from "../refusal.js";
import type {
  ColumnDefinition,
  ColumnPlace,
  ConstraintClause,
  CreateTable,
  TableClauses,
  TableElements,
} from "../statements.js";
import type { Name } from "../syntax.js";
import type { Rule } from "./base-grammar.js";
import { RowGrammar } from "./row-grammar.js";
import { AnyName, K, Numeral, Sign } from "./tokens.js";

type TableBody = Omit<CreateTable, "kind" | "at" | "table" | "ifPresent" | "mustExist">;

/** What follows the name in CREATE TABLE. */
export abstract class TableGrammar extends RowGrammar {
  protected readonly tableBody: Rule<TableBody> = this.rule("tableBody", () => {
    const like = this.after(0, [K.LIKE], () => this.sub(this.name));
    const elements = this.option(1, {
      GATE: () => !this.seesSubquery(),
      DEF: () => this.bracketed(() => this.sub(this.tableElements)),
    });
    const [columns, constraints] = [[...(elements?.columns ?? [])], elements?.constraints ?? []];
    const clauses: TableClauses = this.onceEach(1, () => this.sub(this.tableClause, columns));
    if (/^(?:shallow|deep|clone)$/i.test(this.LA(1).image)) {
      throw unsupported("CLONE", this.here(), "Copy the rows with CREATE TABLE … AS SELECT.");
    }
    const query = this.option(2, () => {
      this.accepts(3, K.AS);
      return this.sub(this.query);
    });
    return { columns, constraints, ...clauses, like, query };
  });

  /** Clauses in any order, each giving the properties that it sets. */
  private onceEach<Clauses extends object>(index: number, clause: () => Clauses): Partial<Clauses> {
    const clauses: Partial<Clauses> = {};
    this.many(index, () => {
      const [at, word] = [this.here(), this.LA(1).image.toUpperCase()];
      const next = clause();
      if (!this.RECORDING_PHASE && Object.keys(next).some((key) => key in clauses)) {
        throw refusal("DUPLICATE_CLAUSES", `${word} repeats an earlier clause`, at, "Keep one.");
      }
      Object.assign(clauses, next);
    });
    return clauses;
  }

  readonly tableElements: Rule<TableElements> = this.rule("tableElements", () => {
    const elements = this.list(0, () => this.sub(this.tableElement));
    return this.ACTION(() => ({
      columns: elements.filter((element) => "type" in element),
      constraints: elements.filter((element) => "check" in element),
    }));
  });

  private readonly tableElement: Rule<ConstraintClause | ColumnDefinition> = this.rule("tableElement", () =>
    this.choice(0, [
      { GATE: () => this.ahead(3, K.CHECK), ALT: () => this.sub(this.constraint) },
      { ALT: () => this.sub(this.columnDefinition, false) },
    ]),
  );

  protected readonly constraint: Rule<ConstraintClause> = this.rule("constraint", () => {
    this.take(K.CONSTRAINT);
    const name = this.identifier();
    this.take(K.CHECK);
    return { name, check: this.bracketed(() => this.sub(this.written)) };
  });

  protected readonly columnDefinition: Rule<ColumnDefinition, [boolean]> = this.rule("columnDefinition", (added) => {
    const at = this.here();
    const name: Name = this.choice(0, [
      { GATE: () => added, ALT: () => this.sub(this.name) },
      { ALT: () => [this.identifier()] },
    ]);
    const type = this.sub(this.dataType);
    const options = this.onceEach(0, () => this.sub(this.columnOption));
    const place = this.option(0, { GATE: () => added, DEF: () => this.sub(this.columnPlace) });
    return { at, name, type, ...options, place };
  });

  private readonly columnOption: Rule<Partial<ColumnDefinition>> = this.rule("columnOption", () =>
    this.choice(0, [
      this.on([K.NOT, K.NULL], () => ({ notNull: true })),
      this.on([K.COMMENT], () => ({ comment: this.sub(this.string) })),
      this.on([K.DEFAULT], () => ({ default: this.sub(this.written) })),
      this.on([K.GENERATED], () => this.sub(this.generation)),
    ]),
  );

  private readonly generation: Rule<Partial<ColumnDefinition>> = this.rule("generation", () => {
    const allowsExplicit = this.spelt(0, [false, K.ALWAYS], [true, K.BY, K.DEFAULT]);
    this.take(K.AS);
    return this.choice<Partial<ColumnDefinition>>(1, [
      this.on([K.IDENTITY], () => {
        const given = this.option(0, () => this.bracketed(() => this.onceEach(0, () => this.sub(this.numbering))));
        return { identity: { start: 1n, step: 1n, allowsExplicit, ...given } };
      }),
      { GATE: () => !allowsExplicit, ALT: () => ({ generated: this.bracketed(() => this.sub(this.written)) }) },
    ]);
  });

  private readonly numbering: Rule<{ start?: bigint; step?: bigint }> = this.rule("numbering", () => {
    const name = this.spelt(0, ["start", K.START, K.WITH], ["step", K.INCREMENT, K.BY]);
    const at = this.here();
    const sign = this.option(0, () => this.take(Sign).image);
    const digits = this.take(Numeral).image;
    return this.ACTION(() => {
      const value = /^\d{1,19}$/.test(digits) ? BigInt(`${sign ?? ""}${digits}`) : undefined;
      if (value !== undefined && BigInt.asIntN(64, value) === value) return { [name]: value };
      throw refusal("PARSE_SYNTAX_ERROR", `expected a whole number that fits BIGINT, not ${digits}`, at);
    });
  });

  protected readonly columnPlace: Rule<ColumnPlace> = this.rule("columnPlace", () =>
    this.choice(0, [this.on([K.FIRST], () => "first"), this.on([K.AFTER], () => ({ after: this.identifier() }))]),
  );

  private readonly tableClause: Rule<TableClauses, [ColumnDefinition[]]> = this.rule("tableClause", (columns) =>
    this.choice(0, [
      this.on([K.USING], () => {
        const [at, format] = [this.here(), this.identifier()];
        this.ACTION(() => {
          if (format.toLowerCase() !== "delta") throw unsupported(`A table USING ${format}`, at, "Write USING DELTA.");
        });
        return {};
      }),
      this.on([K.PARTITIONED, K.BY], () => ({
        partitionBy: this.bracketed(() => this.list(0, () => this.sub(this.partitionColumn, columns))),
      })),
      { ALT: () => ({ clusterBy: this.sub(this.clusterBy) }) },
      this.on([K.TBLPROPERTIES], () => ({ properties: this.sub(this.properties) })),
      this.on([K.OPTIONS], () => this.lack("OPTIONS", this.here(), "Write TBLPROPERTIES, or LOCATION for the path.")),
      this.on([K.COMMENT], () => ({ comment: this.sub(this.string) })),
      this.on([K.LOCATION], () => ({ location: this.sub(this.string) })),
    ]),
  );

  /** With a type, it declares the column as well. */
  private readonly partitionColumn: Rule<string, [ColumnDefinition[]]> = this.rule("partitionColumn", (columns) =>
    this.choice(0, [
      {
        GATE: () => this.ahead(2, AnyName),
        ALT: () => {
          const column = this.sub(this.columnDefinition, false);
          return this.ACTION(() => {
            columns.push(column);
            return column.name.join(".");
          });
        },
      },
      { ALT: () => this.identifier() },
    ]),
  );

  protected readonly clusterBy: Rule<Name[]> = this.rule("clusterBy", () => {
    this.expect(K.CLUSTER, K.BY);
    return this.choice(0, [this.on([K.NONE], () => []), { ALT: () => this.bracketed(() => this.sub(this.names)) }]);
  });
}
