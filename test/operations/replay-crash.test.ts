import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { AlluviumError } from "../../src/model/errors.js";
import { replay } from "../../src/operations/replay.js";
import { testProject } from "../support/project.js";

// A replay makes three commits: it marks the letters, changes the table, and confirms the letters.
test.each([1, 2, 3])(
  "a replay that dies before its commit number %i appends each letter once in the end",
  async (fatal) => {
    let commitsLeft = Number.POSITIVE_INFINITY;
    const wrapStores = (stores) => ({
      async open(location) {
        const store = await stores.open(location);
        const create = store.createIfAbsent.bind(store);
        store.createIfAbsent = (path, body) =>
          path.startsWith("_delta_log/") && --commitsLeft === 0
            ? Promise.reject(new AlluviumError("storage", "crash"))
            : create(path, body);
        return store;
      },
    });
    const pipeline = { format: "json", apply: { mode: "append" }, errors: { deadLetter: "dead" } };
    const project = await testProject({ ...pipeline, table: { path: "t", schemaEvolution: false } }, { wrapStores });
    await project.feed(['{"n":1}', '{"n":2,"new":true}']);
    await project.runOnce();
    await project.configure({ table: { path: "t" } });
    const [settings] = (await loadConfig(project.config, {})).pipelines;
    const run = () => replay({ settings, runtime: project.runtime, logger: project.runtime.logger }, settings, "test");

    commitsLeft = fatal;
    await expect(run()).rejects.toThrow("crash");
    await Promise.all([run(), run()]);
    expect(await project.rows()).toEqual([
      { n: 1, new: null },
      { n: 2, new: true },
    ]);
    expect(await project.rows("dead")).toMatchObject([{ replayed_at: expect.any(String) }]);
  },
);
