import type { Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { StatementCatalog, type StatementScope } from "./catalog.js";
import type { SessionSettings } from "./session-settings.js";

/** Where a script's results and remarks go. */
export interface ScriptOutput {
  /** The relation lasts until the promise settles. */
  rows(session: Session, relation: Relation): Promise<void>;
  /** What a statement did, or something that the user should know. */
  notice(message: string): void;
  progress?(task: string, done: number, total: number): void;
}

/** What the statements of one call share. */
export interface ScriptContext extends StatementScope {
  readonly settings: SessionSettings;
  readonly output: ScriptOutput;
}

export function withCatalog<T>(context: ScriptContext, work: (catalog: StatementCatalog) => Promise<T>): Promise<T> {
  return context.runtime.engine.withSession((session) => work(new StatementCatalog(session, context)));
}

export function show(context: ScriptContext, rowsOf: (catalog: StatementCatalog) => Promise<Relation>): Promise<void> {
  return withCatalog(context, async (catalog) => context.output.rows(catalog.session, await rowsOf(catalog)));
}
