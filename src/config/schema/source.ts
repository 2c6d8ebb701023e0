import { APICURIO_IDS } from "../../model/settings.js";
import { NOTES, type Section, setting } from "../declaration.js";
import { flag, listOf, oneOf, text } from "../formats/format.js";
import { broker, pem, startFrom, topic, topicPattern } from "../formats/kafka.js";
import { glob, httpUrl, location } from "../formats/locations.js";
import { duration } from "../formats/quantities.js";

export const tlsSection = (server: string) =>
  ({
    [NOTES]: {
      doc: `TLS to ${server}. \`true\` alone trusts the system's authorities.`,
      optional: true,
      switchable: true,
    },
    ca: setting(pem, { doc: "The authorities to trust.", otherwise: "the system's" }),
    cert: setting(pem, { doc: "The client's certificate, for mutual TLS.", needs: "key" }),
    key: setting(pem, { doc: "The key of `cert`.", sensitive: true, needs: "cert" }),
    passphrase: setting(text, { doc: "Unlocks `key`.", sensitive: true, needs: "key" }),
    rejectUnauthorized: setting(flag, { doc: `\`false\` accepts any certificate from ${server}.`, default: true }),
  }) satisfies Section;

const SASL = {
  [NOTES]: { doc: "How to log in to the brokers.", optional: true, switchable: true },
  mechanism: setting(oneOf(["plain", "scram-sha-256", "scram-sha-512", "aws-msk-iam", "oauthbearer"]), {
    doc: "The SASL mechanism.",
    required: true,
  }),
  username: setting(text, { doc: "For `plain` and `scram-…`." }),
  password: setting(text, { doc: "For `plain` and `scram-…`.", sensitive: true }),
  region: setting(text, { doc: "For `aws-msk-iam`. Credentials come from the AWS SDK's usual places." }),
  tokenUrl: setting(httpUrl, { doc: "For `oauthbearer`: the endpoint that grants client credentials a token." }),
  clientId: setting(text, { doc: "For `oauthbearer`." }),
  clientSecret: setting(text, { doc: "For `oauthbearer`.", sensitive: true }),
  scope: setting(text, { doc: "For `oauthbearer`, where the endpoint wants one." }),
} satisfies Section;

const SCHEMA_REGISTRY = {
  [NOTES]: {
    doc: "A Confluent-compatible schema registry, for records that carry a schema id.",
    optional: true,
    switchable: true,
  },
  url: setting(httpUrl, { doc: "The registry's address.", required: true }),
  username: setting(text, { doc: "For basic authentication.", needs: "password" }),
  password: setting(text, { doc: "For basic authentication.", sensitive: true, needs: "username" }),
  token: setting(text, { doc: "A bearer token, in place of a username and password.", sensitive: true }),
  apicurioIds: setting(oneOf(APICURIO_IDS), {
    doc: "What Apicurio's ids of eight bytes count: the producer's `apicurio.registry.use-id`.",
    otherwise: "`globalId`",
  }),
} satisfies Section;

const KAFKA = {
  [NOTES]: { doc: "Topics in Kafka.", optional: true, alternatives: ["topics", "topicPattern"] },
  brokers: setting(listOf("list of host:port", broker), { doc: "Brokers to start from.", required: true }),
  topics: setting(listOf("list of topics", topic), { doc: "The topics to read." }),
  topicPattern: setting(topicPattern, {
    doc: "Matches whole topic names. A new match is picked up within a minute, from its start.",
  }),
  groupId: setting(text, {
    doc: "Instances with one group share the partitions. Offsets are committed to it for lag tools alone.",
    otherwise: "`alluvium-NAME`",
  }),
  sessionTimeout: setting(duration("1s", "1h"), {
    doc: "How long an instance may be silent before its partitions go to the others.",
    default: "30s",
  }),
  startFrom: setting(startFrom, {
    doc: "Where to start if the table holds no offset: `earliest`, `latest`, a time (UTC unless it names a zone), the first offsets to read as `{ TOPIC: { PARTITION: OFFSET } }`, or `{ sparkCheckpoint: PATH }`. A table that has rows needs it.",
    otherwise: "`earliest` for an empty table",
  }),
  ssl: tlsSection("the brokers"),
  sasl: SASL,
  schemaRegistry: SCHEMA_REGISTRY,
} satisfies Section;

export const SOURCE = {
  [NOTES]: { doc: "Where the records come from.", alternatives: ["kafka", "file", "delta"] },
  kafka: KAFKA,
  file: {
    [NOTES]: { doc: "Lines in local files, read in name order and followed as they grow.", optional: true },
    path: setting(glob, { doc: "A file, a folder or a glob.", required: true }),
    framing: setting(oneOf(["value", "kcat"]), {
      doc: "`value`: one record's value a line. `kcat`: the lines of `kcat -J`, with key, topic and offset.",
      default: "value",
    }),
  },
  delta: {
    [NOTES]: { doc: "Another Delta table's appends or change feed.", optional: true },
    path: setting(location, { doc: "The table to read.", required: true }),
    withoutChangeFeed: setting(oneOf(["stop", "compare"]), {
      doc: "For an update or delete that has no change feed. `compare` finds its changes from the files that it replaced.",
      default: "stop",
    }),
  },
} satisfies Section;
