import { expect, test } from "vitest";
import { pipelineWith, problemsOf } from "./configs.js";

test("a database's URL gives its address, its user and TLS", async () => {
  const url = "mariadb://read%40er:p%2Fw@[::1]/shop?ssl-mode=VERIFY_IDENTITY";
  expect((await pipelineWith({ database: { url, table: "shop_*.orders" } })).database).toMatchObject({
    ...{ kind: "mysql", host: "::1", port: 3306, user: "read@er", password: "p/w", database: "shop" },
    ssl: { rejectUnauthorized: true },
    tables: ["shop_*.orders"],
  });
});

test.each([
  [{ url: "oracle://u:hunter2@h/d" }, /database.url.*must be postgres:/],
  [{ url: "postgres://u:hunter2/x@h/d" }, /database.url.*in database.password/],
  [{ url: "postgres://u:hunter2%@h/d" }, /database.url.*starts no escape/],
  [{ url: "postgres://u:hunter2@h" }, /database.url.*the database's name/],
  [{ url: "postgres://h/d?password=hunter2" }, /database.url.*takes one parameter/],
  [{ url: "postgres://u:hunter2@h/d", password: "hunter2" }, /database.password.*also given/],
  [{ url: "postgres://h/d?sslmode=require", ssl: false }, /database.ssl.*asks for TLS/],
  [{ table: "orders" }, /database.url/],
])("%o is refused without showing the password", async (database, problem) => {
  const problems = await problemsOf(pipelineWith({ database }));
  expect(problems).toEqual([expect.stringMatching(problem)]);
  expect(problems.join()).not.toContain("hunter2");
});
