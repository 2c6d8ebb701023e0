import type { Properties } from "../delta/actions.js";
import { parseFlag } from "../delta/properties.js";
import { AlluviumError } from "../model/errors.js";
import { reject } from "../sql/bind/errors.js";
import type { Proposal } from "../write/proposal.js";

const DELTA_PREFIX = /^spark\.(?:databricks\.)?delta\./i;
const TABLE_DEFAULT = "properties.defaults.";
const AUTO_MERGE = "schema.automerge.enabled";
const RETENTION_CHECK = "retentiondurationcheck.enabled";
const USER_METADATA = "commitinfo.usermetadata";
const APP_ID = "write.txnappid";
const APP_VERSION = "write.txnversion";

/** The settings that act here, and what each takes. */
const HONOURED: ReadonlyMap<string, readonly [RegExp, string]> = new Map([
  [AUTO_MERGE, [/^(?:true|false)$/i, "true or false"]],
  [RETENTION_CHECK, [/^(?:true|false)$/i, "true or false"]],
  [USER_METADATA, [/^/, "any text"]],
  [APP_ID, [/./, "a name"]],
  [APP_VERSION, [/^\d{1,18}$/, "a whole number"]],
]);

/** Settings that change results in Spark. To accept another value and ignore it would give wrong rows. */
const FIXED: readonly (readonly [RegExp, readonly string[]])[] = [
  [/^spark\.sql\.ansi\.enabled$/, ["true"]],
  [/^spark\.sql\.session\.timezone$/, ["UTC", "Etc/UTC", "GMT", "Z", "+00:00"]],
  [/^spark\.sql\.(?:casesensitive|ansi\.doublequotedidentifiers|parser\.escapedstringliterals)$/, ["false"]],
  [/^spark\.sql\.storeassignmentpolicy$/, ["ANSI"]],
  [/^spark\.sql\.sources\.partitionoverwritemode$/, ["static"]],
  [/^spark\.sql\.mapkeydeduppolicy$/, ["EXCEPTION"]],
  [/^spark\.sql\.timestamptype$/, ["TIMESTAMP_LTZ"]],
  [/^spark\.sql\.legacy\./, ["false", "CORRECTED"]],
];

function shortKey(key: string): string {
  return key.replace(DELTA_PREFIX, "").toLowerCase();
}

/** What SET has set during one call. */
export class SessionSettings {
  private readonly values = new Map<string, { readonly key: string; readonly value: string }>();

  /** Returns whether the setting does anything here. */
  set(key: string, value: string): boolean {
    const name = shortKey(key);
    const [, allowed] = FIXED.find(([pattern]) => pattern.test(name)) ?? [];
    if (allowed && !allowed.some((one) => one.toLowerCase() === value.toLowerCase())) {
      throw new AlluviumError("unsupported", `${key} is always ${allowed[0]} here, and cannot be ${value}`, {
        errorClass: "CANNOT_MODIFY_CONFIG",
        hint: "Leave this SET out, and check that the statements after it still mean what you want.",
      });
    }
    const [pattern, expected] = HONOURED.get(name) ?? [];
    if (pattern && !pattern.test(value)) reject("INVALID_CONF_VALUE", `${key} takes ${expected}, not '${value}'`);
    this.values.set(name, { key, value });
    return allowed !== undefined || pattern !== undefined || name.startsWith(TABLE_DEFAULT);
  }

  reset(key: string | undefined): void {
    if (key === undefined) this.values.clear();
    else this.values.delete(shortKey(key));
  }

  get(key: string): string | undefined {
    return this.values.get(shortKey(key))?.value;
  }

  list(): { readonly key: string; readonly value: string }[] {
    return [...this.values.values()];
  }

  get evolvesSchemas(): boolean {
    return parseFlag(this.get(AUTO_MERGE) ?? "") ?? false;
  }

  get checksRetention(): boolean {
    return parseFlag(this.get(RETENTION_CHECK) ?? "") ?? true;
  }

  get newTableProperties(): Properties {
    const defaults = this.list().filter(({ key }) => shortKey(key).startsWith(TABLE_DEFAULT));
    return Object.fromEntries(
      defaults.map(({ key, value }) => [`delta.${key.replace(DELTA_PREFIX, "").slice(TABLE_DEFAULT.length)}`, value]),
    );
  }

  get userMetadata(): string | undefined {
    return this.get(USER_METADATA);
  }

  get idempotency(): Proposal["idempotency"] {
    const [appId, version] = [this.get(APP_ID), this.get(APP_VERSION)];
    if (appId !== undefined && version !== undefined) return { appId, version: BigInt(version) };
    if (appId === undefined && version === undefined) return undefined;
    const reason = "only one of write.txnAppId and write.txnVersion is set";
    return reject("DELTA_INVALID_IDEMPOTENT_WRITES_OPTIONS", reason, "Set both, or neither.");
  }
}
