import type { KafkaSourceSettings, SaslSettings, SourceSettings, TlsSettings } from "../model/settings.js";
import { parseStartFrom } from "./formats/kafka.js";
import type { LoadedSection } from "./loaded-section.js";
import type { PIPELINE } from "./schema/pipeline.js";

type LoadedPipeline = LoadedSection<typeof PIPELINE>;
type KafkaValues = NonNullable<LoadedPipeline["values"]["source"]["kafka"]>;
type SaslValues = NonNullable<KafkaValues["sasl"]>;

const AT = "source.kafka";

/** Undefined only where a problem has been reported. */
export function buildSourceSettings(loaded: LoadedPipeline): SourceSettings | undefined {
  const { kafka, file, delta } = loaded.values.source;
  if (kafka) return buildKafkaSettings(loaded, kafka);
  if (file) return { kind: "file", path: file.path ?? "", framing: file.framing };
  return delta && { kind: "delta", path: delta.path ?? "", withoutChangeFeed: delta.withoutChangeFeed };
}

function buildKafkaSettings(loaded: LoadedPipeline, kafka: KafkaValues): KafkaSourceSettings {
  const { brokers, topics, topicPattern, schemaRegistry } = kafka;
  const startFrom = kafka.startFrom === undefined ? undefined : parseStartFrom(kafka.startFrom, loaded.scope.folder);
  if (brokers?.length === 0) loaded.error(`${AT}.brokers`, "is empty. Name at least one broker.");
  const topicsAreFaulty = [AT, `${AT}.topics`, `${AT}.topicPattern`].some((path) => loaded.isFaulty(path));
  if (!topicsAreFaulty && !topics?.length && !topicPattern) {
    loaded.error(`${AT}.topics`, "is empty. Name at least one topic, or give topicPattern.");
  } else if (!topicsAreFaulty && startFrom?.kind === "offsets" && loaded.isOwn(`${AT}.startFrom`)) {
    for (const named of Object.keys(startFrom.offsets)) {
      if (topics?.includes(named) || topicPattern?.test(named)) continue;
      loaded.error(`${AT}.startFrom`, `has offsets for ${named}, a topic that this pipeline does not read.`);
    }
  }
  if (schemaRegistry?.token && schemaRegistry.username) {
    loaded.error(`${AT}.schemaRegistry.token`, "cannot be used with username. Keep one way to log in.");
  }
  return {
    kind: "kafka",
    brokers: brokers ?? [],
    topics: topics ?? [],
    topicPattern,
    groupId: kafka.groupId ?? `alluvium-${loaded.values.name}`,
    sessionTimeoutMs: kafka.sessionTimeout,
    startFrom,
    ssl: buildTlsSettings(loaded, kafka),
    sasl: kafka.sasl && buildSaslSettings(loaded, kafka.sasl),
    schemaRegistry: schemaRegistry && { ...schemaRegistry, url: schemaRegistry.url ?? "" },
  };
}

function buildTlsSettings(loaded: LoadedPipeline, { ssl, sasl }: KafkaValues): TlsSettings | undefined {
  if (ssl || sasl?.mechanism !== "aws-msk-iam") return ssl;
  if (loaded.isOwn(`${AT}.ssl`)) loaded.error(`${AT}.ssl`, "cannot be off: MSK takes IAM logins over TLS alone.");
  return { rejectUnauthorized: true };
}

function buildSaslSettings(loaded: LoadedPipeline, sasl: SaslValues): SaslSettings | undefined {
  const { mechanism } = sasl;
  if (mechanism === undefined) return undefined;
  const needed = (key: keyof SaslValues): string => {
    if (!loaded.isGiven(`${AT}.sasl.${key}`)) loaded.error(`${AT}.sasl.${key}`, `is required for ${mechanism}.`);
    return sasl[key] ?? "";
  };
  let settings: SaslSettings;
  if (mechanism === "aws-msk-iam") settings = { mechanism, region: needed("region") };
  else if (mechanism === "oauthbearer") {
    const client = { clientId: needed("clientId"), clientSecret: needed("clientSecret") };
    settings = { mechanism, tokenUrl: needed("tokenUrl"), ...client, scope: sasl.scope };
  } else settings = { mechanism, username: needed("username"), password: needed("password") };

  for (const key of Object.keys(sasl)) {
    if (!(key in settings) && loaded.isOwn(`${AT}.sasl.${key}`)) {
      loaded.error(`${AT}.sasl.${key}`, `has no effect with ${mechanism}. Remove it.`);
    }
  }
  return settings;
}
