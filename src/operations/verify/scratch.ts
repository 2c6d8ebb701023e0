import { randomUUID } from "node:crypto";
import type { Session } from "../../engine/session.js";
import type { PipelineScope } from "../../pipeline/context.js";

/** Tables in the engine that outlast a session, so that each piece can have a session of its own. They spill to disk. */
export class Scratch {
  private readonly schema = `scratch_${randomUUID().replaceAll("-", "")}`;
  private names = 0;

  private constructor(readonly scope: PipelineScope) {}

  static async use<T>(scope: PipelineScope, work: (scratch: Scratch) => Promise<T>): Promise<T> {
    const scratch = new Scratch(scope);
    await scratch.run(`CREATE SCHEMA ${scratch.schema}`);
    try {
      return await work(scratch);
    } finally {
      await scope.runtime.engine.withSession((session) => session.run(`DROP SCHEMA ${scratch.schema} CASCADE`));
    }
  }

  withSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const { runtime, signal } = this.scope;
    return runtime.engine.withSession((session) => {
      if (signal) session.abortOn(signal);
      return work(session);
    });
  }

  run(sql: string): Promise<number> {
    return this.withSession((session) => session.run(sql));
  }

  rows<T>(sql: string): Promise<T[]> {
    return this.withSession((session) => session.rows<T>(sql));
  }

  /** Stores a query's rows, and gives the name of their table. */
  async create(sql: string): Promise<string> {
    const name = `${this.schema}.table${this.names++}`;
    await this.run(`CREATE TABLE ${name} AS ${sql}`);
    return name;
  }

  async drop(...names: readonly string[]): Promise<void> {
    for (const name of names) await this.run(`DROP TABLE ${name}`);
  }
}
