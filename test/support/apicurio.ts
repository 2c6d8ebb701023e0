import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { installed } from "./cache.js";
import { QUICK_JVM } from "./kafka-broker.js";
import { copyArtifact, copyJars } from "./maven.js";
import { freePort, runProcess, startProcess } from "./processes.js";
import { shared } from "./shared.js";

/** The last release whose whole server is on Maven Central. */
const VERSION = "2.3.1.Final";
const CONVERTER = "io.apicurio.registry.utils.converter.AvroConverter";

export interface Apicurio {
  /** Its own API, which its converter uses. */
  readonly url: string;
  /** Its copy of Confluent's API. */
  readonly confluentUrl: string;
  /** A connector's settings for Avro keys and values, with Confluent's four-byte ids or Apicurio's own of eight. */
  converters(ids: "confluent" | "default"): Record<string, string>;
  stop(): Promise<void>;
}

/** A real schema registry on loopback, with its data in memory. Let one connector at a time register schemas. */
export async function startApicurio(): Promise<Apicurio> {
  const folder = await installed(`apicurio-${VERSION}`, async (cwd) => {
    await copyArtifact(cwd, `io.apicurio:apicurio-registry-app:${VERSION}:tar.gz:all`);
    await runProcess("sh", ["-c", "tar xzf *.tar.gz && rm *.tar.gz"], { cwd });
  });
  const port = await freePort();
  const settings = ["-Dquarkus.http.host=127.0.0.1", `-Dquarkus.http.port=${port}`, "-Dregistry.enable.sentry=false"];
  const jar = join(folder, `apicurio-registry-app-${VERSION}-runner.jar`);
  const server = startProcess("java", [...QUICK_JVM, "-Xmx512m", ...settings, "-jar", jar]);
  const url = `http://127.0.0.1:${port}/apis/registry/v2`;
  await server.until("Apicurio started", async () => (await fetch(`${url}/search/artifacts`)).ok);
  return {
    url,
    confluentUrl: `http://127.0.0.1:${port}/apis/ccompat/v6`,
    converters(ids) {
      const asConfluent = { "as-confluent": "true", "use-id": "contentId", "headers.enabled": "false" };
      const own = { url, "auto-register": "true", "find-latest": "true", ...(ids === "confluent" && asConfluent) };
      const entries = ["key", "value"].flatMap((side) => [
        [`${side}.converter`, CONVERTER],
        ...Object.entries(own).map(([name, value]) => [`${side}.converter.apicurio.registry.${name}`, value]),
      ]);
      return { ...Object.fromEntries(entries), "schema.name.adjustment.mode": "avro" };
    },
    stop: () => server.stop(),
  };
}

export const sharedApicurio = shared(startApicurio);

/** Apicurio's Avro converter, as a plugin of Kafka Connect. */
export async function converterPlugin(): Promise<string> {
  const folder = await installed(`apicurio-converter-${VERSION}`, async (cwd) => {
    // The JSON Schema serializer needs a jar that is not on Maven Central.
    const without = ["org.apache.kafka:*", "io.apicurio:apicurio-registry-serdes-jsonschema-serde"];
    await copyJars(cwd, [`io.apicurio:apicurio-registry-utils-converter:${VERSION}`], without);
    // It is older than the manifests by which Connect finds plugins without scanning every class.
    await mkdir(join(cwd, "META-INF/services"), { recursive: true });
    await writeFile(join(cwd, "META-INF/services/org.apache.kafka.connect.storage.Converter"), CONVERTER);
    await runProcess("jar", ["--create", "--file", "jars/services.jar", "META-INF"], { cwd });
    await rm(join(cwd, "META-INF"), { recursive: true });
  });
  return join(folder, "jars");
}
