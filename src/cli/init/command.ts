import { type Command, Option } from "commander";
import { FORMATS } from "../../model/settings.js";
import type { InitOptions } from "./write-config.js";

export function register(program: Command): void {
  program
    .command("init")
    .description("Write a config from a sample of a topic or a file, or from a database's tables.")
    .addOption(new Option("--file <path>", "a file, a folder or a glob").conflicts(["brokers", "topic"]))
    .option("--brokers <host:port,…>", "the Kafka brokers")
    .option("--topic <name>", "the topic")
    .addOption(
      new Option(
        "--database <url>",
        "a postgres:// or mysql:// address; DATABASE_PASSWORD may hold its password",
      ).conflicts(["file", "topic", "format", "schemaRegistry"]),
    )
    .option("--source-tables <name,…>", "which of its tables, such as public.order* (default: the default schema's)")
    .option("--connector <file>", "with --database: a new file for Debezium's config (default: connector.json)")
    .option("--ssl", "connect with TLS")
    .addOption(
      new Option("--sasl <mechanism>", "sign in as KAFKA_USERNAME with KAFKA_PASSWORD").choices([
        "plain",
        "scram-sha-256",
        "scram-sha-512",
      ]),
    )
    .option("--schema-registry <url>", "for Avro and JSON Schema records")
    .addOption(new Option("--format <format>", "default: the one that reads the sample").choices(FORMATS))
    .option("--table <path>", "the table to keep (default: lake/NAME); with --database, their folder (default: lake)")
    .option("-o, --output <file>", "a file that does not exist yet (default: standard output)")
    .addHelpText(
      "after",
      `
Examples:
  alluvium init --brokers localhost:9092 --topic shop.public.orders -o orders.yaml
  alluvium init --brokers localhost:9092 --database postgres://reader@localhost/shop -o shop.yaml
  alluvium init --file changes.jsonl > orders.yaml`,
    )
    .action(async (options: InitOptions) => (await import("./write-config.js")).writeConfig(options));
}
