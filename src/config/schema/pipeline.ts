import { FORMATS } from "../../model/settings.js";
import { NOTES, type Section, setting, subsections } from "../declaration.js";
import { defineScalar, oneOf, STRING_SCHEMA } from "../formats/format.js";
import { duration, size, wholeNumber } from "../formats/quantities.js";
import { InvalidValue } from "../problems.js";
import { DATABASE } from "./database.js";
import { SOURCE } from "./source.js";
import { TARGET } from "./target.js";

const pipelineName = defineScalar("pipeline name", STRING_SCHEMA, (name) => {
  if (name.includes(":")) throw new InvalidValue('cannot hold ":", which separates the parts of its progress ids.');
  if (name === "_alluvium") throw new InvalidValue("is Alluvium's own name in the Delta log. Choose another.");
  if (/\p{Cc}/u.test(name) || name !== name.trim())
    throw new InvalidValue("must be one line, with no space at its ends.");
  return name;
});

const BATCH = {
  [NOTES]: { doc: "A batch is cut at whichever limit it meets first, and is one commit." },
  maxRecords: setting(wholeNumber(1), { doc: "The most records in a batch.", default: 100_000 }),
  maxBytes: setting(size("1", "1GB"), {
    doc: "The most input bytes in a batch. A small `memoryLimit` lowers it.",
    default: "64MB",
  }),
  maxWait: setting(duration("0", "1d"), {
    doc: "The longest that a record waits for its batch to fill.",
    otherwise: "`1s`, or `10s` on an object store",
  }),
} satisfies Section;

export const PIPELINE = {
  name: setting(pipelineName, {
    label: "text",
    doc: "The identity of the pipeline's progress in the Delta log. Under a new name it starts afresh.",
    required: true,
  }),
  format: setting(oneOf(FORMATS), {
    doc: "How the records describe changes. A Delta source needs none.",
    default: "debezium",
  }),
  overrides: subsections(
    "named",
    TARGET,
    "`table`, `apply`, `errors` and `upkeep` settings for one routed table, merged over the pipeline's. The name is `table`, `schema.table`, `db.table`, `db.schema.table` or the topic.",
  ),
  source: SOURCE,
  ...TARGET,
  batch: BATCH,
  database: DATABASE,
  [NOTES]: { doc: "One source, kept in one table or routed to many." },
} satisfies Section;
