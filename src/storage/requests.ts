import { systemClock } from "../model/clock.js";
import { AlluviumError, type ErrorKind, messageOf } from "../model/errors.js";
import { type Backoff, retry } from "../model/retry.js";
import { withoutSecrets } from "../model/secrets.js";

export type FailureMeaning = readonly [kind: ErrorKind, hint: string];

/** An SDK's error, in terms that all stores share. */
export interface Failure {
  /** Absent where no reply came. */
  readonly status: number | undefined;
  readonly code: string;
  /** Where the store means more by it than HTTP does. */
  readonly verdict: FailureMeaning | undefined;
  /** The SDK has already sent the request as often as we would. */
  readonly wasRetried?: boolean;
}

/** What is particular to one kind of store. */
export interface StoreDialect {
  failureOf(error: unknown, hasSignedIn: boolean): Failure;
  /** For a refusal that nothing else explains. */
  readonly addressHint: string;
}

/** Credentials that can be had anew. */
export interface Renewable {
  renew(): Promise<unknown>;
  /** What no message may repeat. */
  secrets(): readonly string[];
}

export const SENDS = 4;
export const WAIT_IT_OUT: FailureMeaning = ["transient", "Check that the store is up and within reach."];

/** The waits add up to over a second, in which Google allows one write to a name. */
const BACKOFF: Backoff = { firstMs: 300, longestMs: 1200 };
/** What faulty code throws. No network or store does. */
const FAULTS = [TypeError, RangeError, ReferenceError, URIError];
const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/;

/** Sends one client's requests: tries them again where that may help, and explains them where it does not. */
export class Requests {
  #hasSignedIn = false;

  constructor(
    private readonly dialect: StoreDialect,
    private readonly credentials: Renewable | undefined,
  ) {}

  /** `verb` completes "cannot …". `work` must be safe to repeat. */
  async send<T>(verb: string, place: string, work: () => Promise<T>): Promise<T> {
    const shouldRetry = (error: unknown, failures: number): boolean =>
      failures < SENDS &&
      !(error instanceof AlluviumError) &&
      !this.#failureOf(error).wasRetried &&
      this.#explain(error, verb, place).kind === "transient";
    const sendOften = (): Promise<T> => retry({ clock: systemClock, backoff: BACKOFF, shouldRetry }, work);
    try {
      const result = await sendOften().catch(async (error: unknown) => {
        if (!this.credentials || !mayBeExpiry(this.#failureOf(error))) throw error;
        await this.credentials.renew();
        return sendOften();
      });
      this.#hasSignedIn = true;
      return result;
    } catch (error) {
      throw this.#explain(error, verb, place);
    }
  }

  #failureOf(error: unknown): Failure {
    return this.dialect.failureOf(error, this.#hasSignedIn);
  }

  /** The SDK's error is not kept as the cause, since it holds the signed request. */
  #explain(error: unknown, verb: string, place: string): AlluviumError {
    if (error instanceof AlluviumError) return error;
    const failure = this.#failureOf(error);
    const { status, code, verdict } = failure;
    if (status === undefined && !verdict && FAULTS.some((fault) => error instanceof fault))
      return new AlluviumError("bug", `cannot ${verb}: ${String(error)}`, { place, cause: error });
    const [kind, hint] = verdict ?? usualVerdict(failure) ?? ["storage", this.dialect.addressHint];
    const [firstLine] = withoutSecrets(messageOf(error), this.credentials?.secrets() ?? []).split("\n");
    const label = status === undefined ? code : `${code}, HTTP ${status}`;
    return new AlluviumError(kind, `cannot ${verb}: ${firstLine || "no reply"} (${label})`, { place, hint });
  }
}

function mayBeExpiry({ status, code }: Failure): boolean {
  return status === 401 || status === 403 || code === "ExpiredToken";
}

function usualVerdict({ status, code }: Failure): FailureMeaning | undefined {
  if (UNTRUSTED.test(code)) return ["config", "Name the store's certificate authority in NODE_EXTRA_CA_CERTS."];
  if (status === undefined || status < 300 || status >= 500 || status === 408 || status === 429) return WAIT_IT_OUT;
  if (status !== 401 && status !== 403) return undefined;
  return [
    "storage",
    "Check the credentials, and that they may list the bucket and get, put and delete here; the table is whole.",
  ];
}
