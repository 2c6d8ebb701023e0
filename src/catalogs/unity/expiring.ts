import type { Clock } from "../../model/clock.js";
import type { Logger } from "../../model/logger.js";

export interface Issued<T> {
  readonly value: T;
  /** Absent where the issuer does not say. */
  readonly lifeMs: number | undefined;
}

const USUAL_LIFE_MS = 3_600_000;
const AFTER_FAILURE_MS = 10_000;

/** A credential that is renewed in the background from half its life on, so that its issuer may be down for a while. */
export class Expiring<T> {
  /** The last one issued, even if it has expired. */
  held: T | undefined;
  #renewAt = 0;
  #expiresAt = 0;
  #renewing: Promise<T> | undefined;

  constructor(
    private readonly issue: () => Promise<Issued<T>>,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  async current(): Promise<T> {
    const now = this.clock.now();
    if (this.held === undefined || now >= this.#expiresAt) return this.renew();
    if (now >= this.#renewAt) {
      this.#renewAt = now + AFTER_FAILURE_MS;
      const expires = new Date(this.#expiresAt).toISOString();
      this.renew().catch((error: unknown) =>
        this.logger.warn({ error, expires }, "Credentials could not be renewed yet"),
      );
    }
    return this.held;
  }

  renew(): Promise<T> {
    this.#renewing ??= this.#replace().finally(() => {
      this.#renewing = undefined;
    });
    return this.#renewing;
  }

  async #replace(): Promise<T> {
    const { value, lifeMs = USUAL_LIFE_MS } = await this.issue();
    this.held = value;
    this.#renewAt = this.clock.now() + lifeMs / 2;
    this.#expiresAt = this.clock.now() + lifeMs;
    return value;
  }
}
