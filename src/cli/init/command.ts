import { type Command, Option } from "commander";
import { FORMATS } from "../../model/settings.js";
import type { InitOptions } from "./write-config.js";

export function register(program: Command): void {
  program
    .command("init")
    .description("Sample a topic or a file, and write a commented config with the keys and types that it found.")
    .addOption(new Option("--file <path>", "a file, a folder or a glob").conflicts(["brokers", "topic"]))
    .option("--brokers <host:port,…>", "the Kafka brokers")
    .option("--topic <name>", "the topic")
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
    .option("--table <path>", "the table to keep (default: lake/NAME)")
    .option("-o, --output <file>", "a file that does not exist yet (default: standard output)")
    .addHelpText(
      "after",
      `
Examples:
  alluvium init --brokers localhost:9092 --topic shop.public.orders -o orders.yaml
  alluvium init --file changes.jsonl > orders.yaml`,
    )
    .action(async (options: InitOptions) => (await import("./write-config.js")).writeConfig(options));
}
