// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the config's own syntax.
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { configWith, folderWith, kafka, loadText, ORDERS, problemsOf } from "./configs.js";

const YAML = `pipelines:
  - name: orders
    source: { file: { path: /in.jsonl } }
    table:
      path: /lake/orders
`;

function withPassword(password) {
  return `pipelines:
  - name: orders
    table: { path: t }
    source:
      kafka:
        brokers: [localhost:9092]
        topics: [orders]
        sasl:
          mechanism: plain
          username: me
          password: ${password}
`;
}

async function passwordOf(written, env = {}, files = {}) {
  return (await loadText(withPassword(written), env, files)).pipelines[0].source.sasl.password;
}

describe("a config file", () => {
  const json = { pipelines: [{ ...ORDERS, source: { file: { path: "/in.jsonl" } }, table: { path: "/lake/orders" } }] };

  test.each([
    ["a BOM and CRLF", `\uFEFF${YAML.replaceAll("\n", "\r\n\r\n")}`],
    ["UTF-16", Buffer.from(`\uFEFF${YAML}`, "utf16le")],
    ["UTF-16, big-endian", Buffer.from(`\uFEFF${YAML}`, "utf16le").swap16()],
    ["UTF-16 without a BOM", Buffer.from(YAML, "utf16le")],
    ["JSON", JSON.stringify(json)],
    ["JSON with tabs, a BOM and $schema", `\uFEFF${JSON.stringify({ $schema: "s.json", ...json }, null, "\t")}`],
    ["empty sections", `${YAML}    apply:\n    errors:\ndefaults:\n`],
  ])("reads the same with %s", async (_, text) => {
    expect((await loadText(text)).pipelines).toEqual((await loadText(YAML)).pipelines);
  });

  test("may use anchors and merge keys", async () => {
    const { pipelines } = await loadText(
      `${YAML.replace("- name", "- &first\n    name")}  - <<: *first\n    name: again\n`,
    );
    expect(pipelines[1]).toEqual({ ...pipelines[0], name: "again" });
  });

  test.each(["007", "1.10", "1e3", "0x1F", "no", "True", "12345678901234567890123"])(
    "keeps %s as text",
    async (text) => {
      expect(await passwordOf(text)).toBe(text);
    },
  );

  test("has a repeated key reported with its line, beside the other problems", async () => {
    expect(await problemsOf(loadText(`${YAML}      path: other\n    formt: json\n`))).toEqual([
      'line 6, column 7: duplicate key "path". Keep one of them.',
      "pipelines[0].formt: unknown key. Did you mean format?",
    ]);
    expect(await problemsOf(loadText('{"pipelines": [], "pipelines": []}'))).toContainEqual(
      expect.stringContaining('duplicate key "pipelines"'),
    );
  });

  test.each([
    ["nothing", "", /is empty/],
    ["a list", "- name: orders", /must be a mapping/],
    ["two documents", `${YAML}---\n${YAML}`, /one document/],
    ["bad indentation", "pipelines:\n  - name: a\n   table: b", /^line 3, column \d+: /],
    ["an unquoted variable in a list", "pipelines: [${A}]", /quotes/],
    ["other bytes", Buffer.from([0x70, 0xc3, 0x28]), /line 1 is not UTF-8/],
    ["UTF-32", Buffer.from([0xff, 0xfe, 0, 0, 0x70, 0, 0, 0]), /not UTF-8/],
    ["itself", "pipelines: &all [*all]", /holds itself/],
    ["deep nesting", `pipelines: ${"[".repeat(40)}${"]".repeat(40)}`, /nested more than 16/],
    ["too much", `# ${"x".repeat(9 << 20)}`, /larger than 8MB/],
  ])("that holds %s is refused", async (_, text, expected) => {
    expect((await problemsOf(loadText(text))).join("\n")).toMatch(expected);
  });

  test("that is missing, or a folder, is named", async () => {
    const folder = folderWith({});
    expect((await problemsOf(loadConfig(`${folder}/no.yaml`, {})))[0]).toMatch(/no\.yaml: cannot read the config/);
    expect((await problemsOf(loadConfig(folder, {})))[0]).toMatch(/cannot read the config: EISDIR/);
  });
});

describe("substitution", () => {
  const env = { A: "one", EMPTY: "", TRICKY: "${A}: #[x]" };

  test.each([
    ["${A}-${A}", "one-one"],
    ["${A:-other}", "one"],
    ["${UNSET:-other}", "other"],
    ["${EMPTY:-other}", "other"],
    ["x${EMPTY}${UNSET:-}", "x"],
    ["${UNSET:-lake/{table}}", "lake/{table}"],
    ["${UNSET:-${A}}", "one"],
    ["${constructor:-plain}", "plain"],
    ["$${A}", "${A}"],
    ["a$b$$c$", "a$b$$c$"],
    ["${TRICKY}", "${A}: #[x]"],
    ["${file:secrets/${A}}", "from a file"],
  ])("turns %s into %s", async (written, expected) => {
    expect(await passwordOf(written, env, { "secrets/one": "\uFEFFfrom a file\r\n" })).toBe(expected);
  });

  test("reads a secret that PowerShell saved", async () => {
    expect(await passwordOf("${file:secret}", {}, { secret: Buffer.from("\uFEFFpäss\r\n", "utf16le") })).toBe("päss");
  });

  test.each([
    ["${UNSET}", /UNSET is not set/],
    ["${EMPTY}", /is empty/],
    ["${A", /never closed/],
    ["${A-b}", /cannot be read/],
    ["${file:missing}", /cannot read the file.*missing/],
  ])("refuses %s", async (written, expected) => {
    const [problem, ...others] = await problemsOf(loadText(withPassword(written), env));
    expect(problem).toMatch(/^pipelines\[0\]\.source\.kafka\.sasl\.password: /);
    expect(problem).toMatch(expected);
    expect(others).toEqual([]);
  });
});

describe("no message shows a secret", () => {
  test.each([
    ...["*hunter2", "!hunter2", "|hunter2", "@hunter2", "[hunter2", "[hunter2]", '"\\Uhunter2x"', "a: hunter2"],
    ...["'a' hunter2", "{hunter2}", "${hunter2", "${hunter2!}", '"hunter2', "%hunter2", "!a!hunter2 x"],
  ])("written as %s", async (written) => {
    expect((await problemsOf(loadText(withPassword(written)))).join()).not.toContain("hunter2");
  });

  test("brought into a list, which convict would print", async () => {
    const text = withPassword("x").replace("[localhost:9092]", '["${SECRET}"]');
    expect(await problemsOf(loadText(text, { SECRET: "hunter2" }))).toEqual([
      "pipelines[0].source.kafka.brokers: item 1 must be host:port, such as localhost:9092.",
    ]);
  });

  test("put in the wrong place", async () => {
    const text = `memoryLimit: \${SECRET}
s3: { endpoint: "https://me:hunter2@localhost" }
pipelines:
  - name: a
    format: \${file:secret}
    table: { path: "s3://me:hunter2@bucket/t" }
    source:
      kafka:
        brokers: ["me:hunter2@localhost:9092"]
        topics: [a]
        ssl: { key: hunter2, cert: hunter2 }
        sasl: { mechanism: plain, username: me, password:hunter2 }
`;
    const problems = await problemsOf(loadText(text, { SECRET: "hunter2" }, { secret: "hunter2" }));
    expect(problems).toHaveLength(9);
    expect(problems.join()).not.toContain("hunter2");
  });
});

test.each([
  kafka({ sasl: "ann hunter2" }),
  kafka({ sasl: { mechanism: "plain ann hunter2" } }),
  kafka({ schemaRegistry: "https://ann:hunter2@registry" }),
  kafka({ startFrom: "postgres://ann:hunter2@db/shop" }),
  { format: "Server=db;Password=hunter2" },
])("a secret that is written in the wrong place is not shown: %j", async (pipeline) => {
  const problems = await problemsOf(configWith(pipeline));
  expect(problems).toEqual([expect.stringContaining("must be")]);
  expect(problems.join()).not.toContain("hunter2");
});

test.each([20, 500, 50_000])("a config that is nested %i deep is told the limit", async (depth) => {
  for (const [open, close] of ["[]", ["{a: ", "}"]]) {
    const problems = await problemsOf(loadText(`pipelines: ${open.repeat(depth)}1${close.repeat(depth)}`));
    expect(problems).toEqual([expect.stringContaining("nested more than 16 deep")]);
  }
});

test("thousands of problems are summed up", async () => {
  const keys = Object.fromEntries(Array.from({ length: 50_000 }, (_, at) => [`k${at}`, 1]));
  expect(await problemsOf(configWith(keys))).toEqual([expect.stringContaining("has 50000 unknown keys")]);
  const repeats = await problemsOf(loadText("a: 1\n".repeat(500)));
  expect([repeats.length, repeats.at(-1)]).toEqual([101, expect.stringMatching(/^and \d+ more$/)]);
});

test("lines may end in CR alone", async () => {
  const text = "pipelines:\r  - name: a\r    source: { file: { path: in } }\r    table: { path: t }\r";
  expect((await loadText(text)).pipelines).toMatchObject([{ name: "a" }]);
});
