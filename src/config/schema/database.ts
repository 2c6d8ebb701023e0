import { NOTES, type Section, setting } from "../declaration.js";
import { databaseUrl } from "../formats/database.js";
import { flag, listOf, text } from "../formats/format.js";
import { duration, wholeNumber } from "../formats/quantities.js";
import { tlsSection } from "./source.js";
import { columns } from "./target.js";

export const DATABASE = {
  [NOTES]: { doc: "The source database, which [`verify` and `backfill`](verify.md) read.", optional: true },
  url: setting(databaseUrl, {
    doc: "`postgres://USER:PASSWORD@HOST:PORT/DATABASE`, or the same with `mysql://` or `mariadb://`.",
    required: true,
    sensitive: true,
  }),
  password: setting(text, { doc: "The password, unless it is in `url`. It needs no escapes here.", sensitive: true }),
  table: setting(listOf("list of tables", text), {
    doc: "The source tables, such as `public.orders`. In a name, `*` stands for any text.",
    otherwise: "those that the records name",
  }),
  ignoreColumns: setting(columns, { doc: "Columns of the Delta table that `verify` does not compare.", default: [] }),
  maxRowsPerSecond: setting(wholeNumber(1), { doc: "The most rows to read in a second.", otherwise: "no limit" }),
  verifyEvery: setting(duration("1s"), {
    doc: "How often the daemon [verifies each table](verify.md#in-the-daemon).",
    otherwise: "never",
  }),
  verifyWait: setting(duration(), { doc: "How long it waits for a change that may be on its way.", default: "5m" }),
  connectorReadsReplica: setting(flag, {
    doc: "For MySQL and MariaDB: `url` names a replica, and the connector reads that replica's own log, not its source's.",
    default: false,
  }),
  ssl: tlsSection("the database"),
} satisfies Section;
