import { createHash } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { installed } from "./cache.js";
import { runProcess } from "./processes.js";

const DEPENDENCY_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:2.8";

/** A folder with the jars of these `group:artifact:version` coordinates, and all that they need at run time. */
export async function jarFolder(name: string, coordinates: readonly string[]): Promise<string> {
  const digest = createHash("sha256").update(coordinates.join()).digest("hex").slice(0, 8);
  return join(await installed(`${name}-${digest}`, (project) => copyJars(project, coordinates)), "jars");
}

/** The same jars, as a class path. */
export async function resolveJars(name: string, coordinates: readonly string[]): Promise<string> {
  return join(await jarFolder(name, coordinates), "*");
}

/** Fills the folder's `jars`, leaving out each `group:artifact` of `without`. */
export async function copyJars(
  folder: string,
  coordinates: readonly string[],
  without: readonly string[] = [],
): Promise<void> {
  await writeFile(join(folder, "pom.xml"), projectOf(coordinates, without));
  await runGoal(folder, coordinates, "copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars");
}

/** Puts one `group:artifact:version:packaging:classifier` in the folder. */
export function copyArtifact(folder: string, coordinate: string): Promise<void> {
  return runGoal(folder, [coordinate], "copy", `-Dartifact=${coordinate}`, "-DoutputDirectory=.");
}

async function runGoal(cwd: string, wanted: readonly string[], goal: string, ...options: string[]): Promise<void> {
  const args = ["--batch-mode", "--quiet", ...options, `${DEPENDENCY_PLUGIN}:${goal}`];
  await runProcess("mvn", args, { cwd }).catch((cause) => {
    throw new Error(`could not fetch ${wanted.join(", ")} from Maven Central, which needs Java 17 and Maven`, {
      cause,
    });
  });
}

function projectOf(coordinates: readonly string[], without: readonly string[]): string {
  const tags = ["groupId", "artifactId", "version"];
  const identify = (coordinate: string): string =>
    coordinate
      .split(":")
      .map((part, index) => `<${tags[index]}>${part}</${tags[index]}>`)
      .join("");
  const exclusions = without.map((each) => `<exclusion>${identify(each)}</exclusion>`).join("");
  const dependency = (each: string) =>
    `<dependency>${identify(each)}<exclusions>${exclusions}</exclusions></dependency>`;
  return `<project>
    <modelVersion>4.0.0</modelVersion>${identify("alluvium:test-jars:0")}
    <dependencies>${coordinates.map(dependency).join("")}</dependencies>
  </project>`;
}
