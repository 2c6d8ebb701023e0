import { expect, test } from "vitest";
import { brokerFailure, codeOf } from "../../src/sources/kafka/client/failures.js";
import { errorOfCode } from "../../src/sources/kafka/client/kafkajs.js";

/** The codes whose exception is a RetriableException in org.apache.kafka.common.protocol.Errors of Kafka 4.1.1. */
const RETRIABLE = [
  2, 3, 5, 6, 7, 9, 13, 14, 15, 16, 19, 20, 41, 51, 56, 70, 71, 72, 74, 75, 78, 80, 83, 84, 88, 89, 100, 103, 106, 122,
  123, 133,
];
const LAST_CODE = 133;
const UNKNOWN_SERVER_ERROR = -1;
const GROUP_ROUTINE = {
  22: "ILLEGAL_GENERATION",
  25: "UNKNOWN_MEMBER_ID",
  27: "REBALANCE_IN_PROGRESS",
  79: "MEMBER_ID_REQUIRED",
};

const failureOf = (code: number) => brokerFailure("topic t", errorOfCode(code));
const codes = [UNKNOWN_SERVER_ERROR, ...Array.from({ length: LAST_CODE + 10 }, (_, index) => index + 1)];

test("only what Kafka's own consumer tries again is waited out", () => {
  const passing = [UNKNOWN_SERVER_ERROR, ...RETRIABLE, ...Object.keys(GROUP_ROUTINE).map(Number)];
  expect(codes.filter((code) => failureOf(code).kind === "transient")).toEqual(passing.sort((a, b) => a - b));
});

test("every other code says what to do", () => {
  expect(codes.filter((code) => failureOf(code).kind !== "transient" && !failureOf(code).hint)).toEqual([]);
  expect(failureOf(58)).toMatchObject({ kind: "config", hint: expect.stringContaining("source.kafka.sasl") });
  expect(failureOf(76)).toMatchObject({
    kind: "unsupported",
    place: "topic t",
    reason: expect.stringContaining("UNSUPPORTED_COMPRESSION_TYPE"),
  });
});

test("the group can tell its routine errors apart", () => {
  for (const [code, name] of Object.entries(GROUP_ROUTINE)) expect(codeOf(failureOf(Number(code)))).toBe(name);
});
