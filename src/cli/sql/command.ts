import { type Command, Option } from "commander";
import { CATALOG_KINDS } from "../../model/settings.js";
import type { SqlOptions } from "./run-sql.js";

export function register(program: Command): void {
  program
    .command("sql")
    .description("Run Spark SQL statements, separated by ';', and stop at the first that fails.")
    .argument("[text]", "the statements")
    .option("-f, --file <file>", "read the statements from this file, or from standard input if it is -")
    .option("--warehouse <dir>", "the folder, or the address on an object store, that holds the tables", ".")
    .addOption(
      new Option("--catalog <catalog>", "find tables by their names in this catalog, in place of a warehouse")
        .choices(CATALOG_KINDS)
        .conflicts("warehouse"),
    )
    .addOption(new Option("--format <format>", "how to print rows").choices(["table", "jsonl", "csv"]).default("table"))
    .option("--raw-csv", "do not put ' before text that a spreadsheet would run as a formula")
    .option("--memory-limit <size>", "the memory to use; work beyond it spills to disk", "1GB")
    .option("--cache <dir>", "the folder for spilled rows and copies of remote files")
    .option("--s3-endpoint <url>", "an S3 server other than AWS (default: $AWS_ENDPOINT_URL_S3 or $AWS_ENDPOINT_URL)")
    .option("--s3-region <region>", "the bucket's region (default: $AWS_REGION)")
    .option(
      "--s3-path-style",
      "put the bucket in the path, not in the host name (default: $AWS_S3_FORCE_PATH_STYLE, else on with an endpoint)",
    )
    // A statement may begin with a comment, which is not an option.
    .allowUnknownOption()
    .addHelpText("after", '\nExample:\n  alluvium sql --warehouse lake "SELECT * FROM orders LIMIT 10"')
    .action(async (text: string | undefined, options: SqlOptions, command: Command) => {
      if (text !== undefined && /^-\S*$/.test(text)) command.error(`error: unknown option '${text}'`);
      if ((text === undefined) === (options.file === undefined))
        command.error("error: give either the statements or --file");
      const { runSql } = await import("./run-sql.js");
      await runSql(text, options, process);
    });
}
