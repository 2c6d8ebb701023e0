import { AlluviumError, messageOf } from "../../../model/errors.js";
import { isRetriable, type ProtocolError } from "./kafkajs.js";

const REACH_HINT =
  "Check source.kafka.brokers, that the broker advertises an address that this host can reach, " +
  "and that source.kafka.ssl and sasl match its listener.";
const TLS_REFUSAL = /CERT|SELF_SIGNED|UNABLE_TO_|^ERR_(OSSL|SSL|TLS)_/;
const CREDENTIALS_HINT = "Check the credentials in source.kafka.sasl.";
const OTHER_HINT =
  "Kafka says that trying again cannot help. See the broker's log for the cause, mend it, and start again.";
/** Kafka does not call these retriable, yet its own consumer fetches again after the first, and rejoins after the rest. */
const ROUTINE = ["UNKNOWN", "REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID", "MEMBER_ID_REQUIRED"];
const REFUSAL_HINTS: Readonly<Record<string, string>> = {
  TOPIC_AUTHORIZATION_FAILED: "Allow this user to describe and read the topic.",
  GROUP_AUTHORIZATION_FAILED: "Allow this user to read the consumer group, or set source.kafka.groupId.",
  INCONSISTENT_GROUP_PROTOCOL: "Another program uses this consumer group: set source.kafka.groupId.",
  GROUP_MAX_SIZE_REACHED: "Run fewer instances, or raise the broker's group.max.size.",
  INVALID_GROUP_ID: "Change source.kafka.groupId.",
  INVALID_SESSION_TIMEOUT: "Set source.kafka.sessionTimeout within the broker's group.min.session.timeout.ms and max.",
  INVALID_TOPIC_EXCEPTION: "Check source.kafka.topics.",
  UNSUPPORTED_SASL_MECHANISM: "Set source.kafka.sasl.mechanism to one that the broker's listener offers.",
  SASL_AUTHENTICATION_FAILED: CREDENTIALS_HINT,
  ILLEGAL_SASL_STATE: "This listener takes no SASL: remove source.kafka.sasl, or use another port.",
};

export function unreachable(address: string, reason: string, cause?: unknown): AlluviumError {
  return new AlluviumError("transient", reason, { place: `Kafka broker ${address}`, hint: REACH_HINT, cause });
}

export function socketFailure(address: string, cause: unknown): AlluviumError {
  const { code = "" } = cause as NodeJS.ErrnoException;
  if (!TLS_REFUSAL.test(code)) return unreachable(address, `cannot be reached: ${messageOf(cause) || code}`, cause);
  return new AlluviumError("config", `TLS failed: ${messageOf(cause).trim()}`, {
    place: `Kafka broker ${address}`,
    hint: "Check the certificates in source.kafka.ssl, and that this listener speaks TLS.",
    cause,
  });
}

export function signInRefused(address: string, reason: string): AlluviumError {
  return new AlluviumError("config", reason, { place: `Kafka broker ${address}`, hint: CREDENTIALS_HINT });
}

/** Sorts a broker's error code into what waiting can mend, what settings can, and the rest. */
export function brokerFailure(place: string, cause: ProtocolError): AlluviumError {
  const hint = REFUSAL_HINTS[cause.type];
  const reason = `${cause.message} (${cause.type})`;
  if (isRetriable(cause) || ROUTINE.includes(cause.type))
    return new AlluviumError("transient", reason, { place, cause });
  return new AlluviumError(hint ? "config" : "unsupported", reason, { place, hint: hint ?? OTHER_HINT, cause });
}

/** The name of the broker's error code behind a failure, if there is one. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof AlluviumError ? (error.cause as Partial<ProtocolError> | undefined)?.type : undefined;
}
