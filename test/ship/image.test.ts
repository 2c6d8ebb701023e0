import { cpSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { delimiter, join } from "node:path";
import { DockerfileParser } from "dockerfile-ast";
import { validate } from "dockerfile-utils";
import { expect, test } from "vitest";
import { startCli } from "../support/cli.js";
import { condaBin } from "../support/conda.js";
import { temporaryFolder } from "../support/folders.js";
import { freePort, runProcess } from "../support/processes.js";
import { EXAMPLE_QUERY, EXAMPLE_ROWS, shell, userEnv } from "./checkout.js";

const DOCKERFILE = readFileSync("docker/Dockerfile", "utf8");
const ALLOWED_IN_CONTEXT = readFileSync("docker/Dockerfile.dockerignore", "utf8").match(/(?<=^!).*/gm);

/** Moves the image's absolute paths into a folder. */
function under(root, text) {
  return text.replace(/(?<=^|[\s=])\/(?=app|usr|var|etc)/g, `${root}/`);
}

/** Follows the Dockerfile with a folder for each stage's file system, and the base image's Node from conda-forge. */
async function buildOutsideDocker() {
  const roots = new Map();
  let stage = {};
  for (const instruction of DockerfileParser.parse(DOCKERFILE).getInstructions()) {
    const keyword = instruction.getKeyword();
    const words = instruction.getArguments().map((argument) => argument.getValue());
    if (keyword === "FROM") {
      const root = temporaryFolder();
      const node = await condaBin(`nodejs=${/^node:(\d+)/.exec(words[0])[1]}`);
      const PATH = [join(root, "usr/local/bin"), node, userEnv().PATH].join(delimiter);
      mkdirSync(join(root, "usr/local/bin"), { recursive: true });
      stage = { root, env: { ...userEnv(), PATH } };
      roots.set(words[2], root);
    } else if (keyword === "WORKDIR") {
      stage.cwd = join(stage.root, words[0]);
      mkdirSync(stage.cwd);
    } else if (keyword === "COPY") {
      const from = roots.get(instruction.getFromFlag()?.getValue());
      const target = words.pop();
      for (const source of words) {
        const destination = join(stage.cwd, target, target.endsWith("/") ? source : "");
        // Moved rather than copied, for speed: no later step reads an earlier stage.
        if (from) renameSync(join(from, source), destination);
        else {
          expect(ALLOWED_IN_CONTEXT).toContain(source);
          cpSync(source, destination, { recursive: true });
        }
      }
    } else if (keyword === "RUN") {
      // Only root may give files away.
      await shell(under(stage.root, words.join(" ").replace(/ -[og] 1000/g, "")), stage.cwd, stage.env);
    } else if (keyword === "ENV") {
      Object.assign(stage.env, Object.fromEntries(words.map((pair) => under(stage.root, pair).split("="))));
    } else stage[keyword] = words.join(" ");
  }
  return stage;
}

test("the linter finds nothing in the Dockerfile, as it does in a faulty one", () => {
  expect(validate(DOCKERFILE)).toEqual([]);
  expect(validate(DOCKERFILE.replace("--timeout", "--timeot"))).toHaveLength(1);
});

test("the image's steps make a daemon that passes its health check, and stops on SIGTERM", async () => {
  const image = await buildOutsideDocker();
  expect(image.USER).toMatch(/^[1-9]\d*:[1-9]\d*$/);
  expect(image.env.ALLUVIUM_CACHE_PATH).toBe(under(image.root, image.VOLUME));

  const config = join(image.root, "etc/alluvium");
  cpSync("config/example/orders.jsonl", join(config, "orders.jsonl"));
  cpSync("config/example/alluvium.yaml", join(config, "config.yaml"));
  const env = { ...image.env, ALLUVIUM_HTTP_HOST: "127.0.0.1", ALLUVIUM_HTTP_PORT: String(await freePort()) };
  const args = JSON.parse(image.CMD).map((word) => under(image.root, word));
  const daemon = startCli(args, { command: JSON.parse(image.ENTRYPOINT), cwd: image.cwd, env });
  await daemon.until(() => daemon.batches().length > 0);

  const [program, ...healthArgs] = JSON.parse(image.HEALTHCHECK.replace(/^CMD /, ""));
  await runProcess(program, healthArgs, { env });
  daemon.child.kill("SIGTERM");
  expect((await daemon.ended).status).toBe(0);
  await expect(runProcess(program, healthArgs, { env })).rejects.toThrow("ECONNREFUSED");
  expect(await shell(`alluvium sql --warehouse lake --format csv '${EXAMPLE_QUERY}'`, config, env)).toBe(EXAMPLE_ROWS);
});
