import { createHash } from "node:crypto";
import type { Database } from "../support/database.js";
import type { Dice } from "../support/dice.js";
import { COLUMNS, createSamples } from "./columns.js";

/** The key of each table. Every row also has a `revision`, which each statement that writes it raises. */
export const KEYS = {
  samples: ["id"],
  documents: ["id"],
  seats: ["hall", "seat"],
  stock: ["id"],
  orders_east: ["id"],
  orders_west: ["id"],
};

export const SHARDS = ["orders_east", "orders_west"];

const STATEMENTS_IN_TRANSACTION = 6;

/** Revisions are numbered so that they tell which transaction wrote them. */
export const transactionOf = (revision: number) => Math.floor(revision / 10);

/** Too random to compress, so PostgreSQL stores it out of line and leaves it out of updates that do not change it. */
export const largeText = (seed: number) =>
  createHash("shake128", { outputLength: 3000 }).update(`${seed}`).digest("base64");

/** A seeded application: the same dice write the same statements. */
export class Shop {
  private transactions = 0;
  private revision = 0;

  constructor(
    /** A failover changes it. */
    public database: Database,
    private readonly dice: Dice,
  ) {}

  async createTables() {
    const plain = (table: string) => `CREATE TABLE ${table} (id integer PRIMARY KEY, revision integer, amount integer)`;
    const statements = [
      createSamples(this.database.kind, "revision integer"),
      "CREATE TABLE documents (id bigint PRIMARY KEY, revision integer, title text, body text)",
      "CREATE TABLE seats (hall varchar(9), seat integer, revision integer, holder text, remark text, PRIMARY KEY (hall, seat))",
      ...["stock", ...SHARDS].map(plain),
      ...(this.database.kind === "postgres" ? ["ALTER TABLE seats REPLICA IDENTITY FULL"] : []),
    ];
    await this.database.sql(statements.join(";"));
  }

  /** The first revision of a new transaction. */
  nextRevision() {
    this.revision = 10 * ++this.transactions;
    return this.revision;
  }

  /** Inserts, updates, key changes and deletes, in transactions of which some roll back. `prelude` sets the session up. */
  async trade(transactions: number, prelude?: string) {
    const session = await this.database.connect();
    if (prelude) await session.sql(prelude);
    for (let count = 0; count < transactions; count++) {
      this.nextRevision();
      const statements = Array.from({ length: STATEMENTS_IN_TRANSACTION }, () => this.statement());
      const end = this.dice.chance(0.1) ? "ROLLBACK" : "COMMIT";
      await session.sql(["BEGIN", ...statements, end].join(";")).catch((error) => {
        // A key change may meet a key that is taken.
        if (!/duplicate/i.test(error.message)) throw error;
        return session.sql("ROLLBACK");
      });
    }
    await session.close();
  }

  /** Adds a row with the next revision, or else updates the one that has its key. */
  put(table: string, values: Record<string, string | number>) {
    const row = { ...values, revision: ++this.revision };
    const onConflict =
      this.database.kind === "postgres" ? `ON CONFLICT (${KEYS[table]}) DO UPDATE SET` : "ON DUPLICATE KEY UPDATE";
    const assignments = Object.entries(row).map(([name, value]) => `${name} = ${value}`);
    return `INSERT INTO ${table} (${Object.keys(row)}) VALUES (${Object.values(row)}) ${onConflict} ${assignments}`;
  }

  /** Rows of `samples` that between them hold every value of every column, and that no trade touches. */
  putEveryValue(firstId: number) {
    this.nextRevision();
    const columns = Object.entries(COLUMNS[this.database.kind]);
    const length = 1 + Math.max(...columns.map(([, { values }]) => values.length));
    const row = (index: number) =>
      Object.fromEntries(columns.map(([name, { values }]) => [name, values[index] ?? "NULL"]));
    const puts = Array.from({ length }, (_, index) => this.put("samples", { id: firstId + index, ...row(index) }));
    return this.database.sql(puts.join(";"));
  }

  private statement() {
    const { dice } = this;
    const id = () => dice.between(1, 20);
    const columns = COLUMNS[this.database.kind];
    const sample = (name: string) => (dice.chance(0.15) ? "NULL" : dice.pick(columns[name].values));
    const table = dice.pick(Object.keys(KEYS));
    const key = KEYS[table].at(-1);
    const others = {
      samples: () => Object.fromEntries(Object.keys(columns).map((name) => [name, sample(name)])),
      documents: () => ({ body: `'${largeText(id())}'`, title: "'new'" }),
      seats: () => ({ hall: dice.pick(["'east'", "'wëst'"]), holder: `'holder ${id()}'` }),
    };
    const values = others[table]?.() ?? { amount: id() };
    const changed = table === "samples" ? dice.pick(Object.keys(values)) : Object.keys(values).at(-1);
    const update = (assignment: string, where: string) =>
      `UPDATE ${table} SET ${assignment}, revision = ${++this.revision} WHERE ${where}`;
    const put = () => this.put(table, { [key]: id(), ...values });
    return dice.pick([
      put,
      put,
      put,
      () => update(`${changed} = ${values[changed]}`, `${key} <= 20 AND ${key} % 4 = ${id() % 4}`),
      () => update(`${key} = ${id()}`, `${key} = ${id()}`),
      () => `DELETE FROM ${table} WHERE ${key} = ${id()}`,
    ])();
  }
}
