import { unsupported } from "../refusal.js";
import type { ColumnChange, ColumnEdit, TableChange } from "../statements.js";
import type { Rule } from "./base-grammar.js";
import { TableGrammar } from "./table-grammar.js";
import { K, Open } from "./tokens.js";

/** What follows the name in ALTER TABLE. */
export abstract class AlterGrammar extends TableGrammar {
  protected readonly tableChange: Rule<TableChange> = this.rule("tableChange", () => {
    if (this.sees(K.RENAME, K.TO)) throw unsupported("Renaming a table", this.here(), "Move its folder instead.");
    return this.choice(0, [
      this.on([K.SET], () => {
        this.take(K.TBLPROPERTIES);
        return { kind: "setProperties", properties: this.sub(this.properties) };
      }),
      this.on([K.UNSET], () => {
        this.take(K.TBLPROPERTIES);
        // As in Spark, a property that is not there is no error either way.
        this.sub(this.ifExists);
        const keys = this.bracketed(() => this.list(0, () => this.sub(this.propertyKey)));
        return { kind: "unsetProperties", keys };
      }),
      this.on([K.ADD], () => this.sub(this.addition)),
      this.on([K.DROP], () => this.sub(this.removal)),
      this.on([K.RENAME], () => {
        this.take(K.COLUMN);
        const column = this.sub(this.name);
        this.take(K.TO);
        return { kind: "renameColumn", column, to: this.identifier() };
      }),
      this.on([K.ALTER], () => this.sub(this.columnChanges)),
      this.on([K.CHANGE], () => this.sub(this.columnChanges)),
      { ALT: () => ({ kind: "clusterBy", columns: this.sub(this.clusterBy) }) },
    ]);
  });

  protected readonly ifExists: Rule<boolean> = this.rule("ifExists", () => this.accepts(0, K.IF, K.EXISTS));

  /** A list whose brackets may be left out. */
  protected looseList<Item>(item: () => Item): Item[] {
    return this.choice(9, [
      { GATE: () => this.sees(Open), ALT: () => this.bracketed(() => this.list(8, item)) },
      { ALT: () => this.list(9, item) },
    ]);
  }

  private readonly addition: Rule<TableChange> = this.rule("addition", () =>
    this.choice(0, [
      { ALT: () => ({ kind: "addConstraint", constraint: this.sub(this.constraint) }) },
      {
        ALT: () => {
          this.takeAny(1, K.COLUMN, K.COLUMNS);
          return { kind: "addColumns", columns: this.looseList(() => this.sub(this.columnDefinition, true)) };
        },
      },
    ]),
  );

  private readonly removal: Rule<TableChange> = this.rule("removal", () =>
    this.choice(0, [
      this.on([K.CONSTRAINT], () => ({
        kind: "dropConstraint",
        ifExists: this.sub(this.ifExists),
        name: this.identifier(),
      })),
      this.on([K.FEATURE], () => {
        const name = this.sub(this.propertyKey);
        if (this.sees(K.TRUNCATE, K.HISTORY)) {
          throw unsupported(
            "TRUNCATE HISTORY",
            this.here(),
            "Leave it out: the feature goes at once, and history stays.",
          );
        }
        return { kind: "dropFeature", name };
      }),
      {
        ALT: () => {
          this.takeAny(1, K.COLUMN, K.COLUMNS);
          const ifExists = this.sub(this.ifExists);
          return { kind: "dropColumns", ifExists, columns: this.looseList(() => this.sub(this.name)) };
        },
      },
    ]),
  );

  private readonly columnChanges: Rule<TableChange> = this.rule("columnChanges", () => {
    this.accepts(0, K.COLUMN);
    const changes = this.list(
      0,
      (): ColumnChange => ({ column: this.sub(this.name), edit: this.sub(this.columnEdit) }),
    );
    return { kind: "alterColumns", changes };
  });

  private readonly columnEdit: Rule<ColumnEdit> = this.rule("columnEdit", () =>
    this.choice(0, [
      this.on([K.TYPE], () => ({ kind: "type", type: this.sub(this.dataType) })),
      this.on([K.COMMENT], () => ({ kind: "comment", comment: this.sub(this.string) })),
      { ALT: () => ({ kind: "place", place: this.sub(this.columnPlace) }) },
      this.on([K.SET, K.NOT, K.NULL], () => ({ kind: "nullable", nullable: false })),
      this.on([K.DROP, K.NOT, K.NULL], () => ({ kind: "nullable", nullable: true })),
      this.on([K.SET, K.DEFAULT], () => ({ kind: "default", default: this.sub(this.written) })),
      this.on([K.DROP, K.DEFAULT], () => ({ kind: "default", default: undefined })),
    ]),
  );
}
