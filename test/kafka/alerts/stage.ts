import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { parse, stringify } from "yaml";
import { waitFor } from "../../support/processes.js";
import { testProject } from "../../support/project.js";
import { startPrometheus } from "../../support/prometheus.js";

/** A minute of the shipped rules lasts half a second. */
const SPEED_UP = 120;
const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const DURATION = /(?<=\[|offset |for: )(\d+)([smhd])\b/g;

/** The shipped rules, with nothing changed but their durations. */
export function hurriedRules() {
  return readFileSync("dashboards/alerts.yml", "utf8").replace(
    DURATION,
    (_, count, unit) => `${Math.ceil((count * UNIT_MS[unit]) / SPEED_UP)}ms`,
  );
}

export function shippedAlerts(): string[] {
  return parse(hurriedRules()).groups.flatMap(({ rules }) => rules.map(({ alert }) => alert));
}

export function watchPorts(ports: readonly number[]) {
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "500ms" },
    rule_files: ["alerts.yml"],
    scrape_configs: [{ job_name: "alluvium", static_configs: [{ targets: ports.map((port) => `127.0.0.1:${port}`) }] }],
  };
  return startPrometheus(stringify(config), hurriedRules());
}

/** One alert's daemon, whose pipeline is named after the alert, and what Prometheus makes of it. */
export class Stage {
  project: Awaited<ReturnType<typeof testProject>>;
  hasSeenTrouble = false;
  private daemon;
  private pipeline: object;
  private readonly instance: string;

  constructor(
    readonly alert: string,
    private readonly port: number,
    private readonly prometheus,
  ) {
    this.instance = `127.0.0.1:${port}`;
  }

  get log() {
    return this.daemon?.output.stderr ?? "";
  }

  /** Starts the daemon on a new `testProject`. */
  async open(pipeline: object = {}, whole: object = {}) {
    this.project = await testProject({ name: this.alert });
    this.pipeline = pipeline;
    await this.project.configure(pipeline, whole);
    await this.start();
    return this.project;
  }

  async start() {
    this.daemon = this.project.startDaemon({ ALLUVIUM_HTTP_PORT: String(this.port) });
    await this.daemon.url();
  }

  async kill() {
    this.daemon?.child.kill("SIGKILL");
    await this.daemon?.ended;
  }

  async reconfigure(settings: object) {
    await this.project.configure({ ...this.pipeline, ...settings });
    this.daemon.child.kill("SIGHUP");
  }

  /** Feeds a record to the file source, and waits for its commit. */
  async commit(line: string) {
    const before = this.daemon.batches().length;
    await this.project.feed([line]);
    await this.daemon.until(() => this.daemon.batches().length > before);
  }

  /**
   * The alert must be silent, fire after `cause`, and clear after `cure`. `meanwhile` runs again and again until it
   * fires. `cure` may first check, with `keepsFiring`, what else the alert must outlast.
   */
  async trouble({ cause, meanwhile = () => {}, cure = () => {} }) {
    await this.until("be silent at first", () => this.isSilent());
    await cause();
    await this.until("fire", async () => {
      await meanwhile();
      return this.isFiring();
    });
    await cure();
    await this.until("clear", () => this.isSilent());
    this.hasSeenTrouble = true;
  }

  /** Waits until a PromQL condition holds, and requires the alert to fire then too. `$own` matches this daemon. */
  async keepsFiring(condition: string) {
    await this.until(`see ${condition}`, () => this.holds(condition));
    expect(await this.isFiring(), `${this.alert} fires while ${condition}`).toBe(true);
  }

  async holds(condition: string) {
    return (await this.prometheus.query(condition.replaceAll("$own", `instance="${this.instance}"`))).length > 0;
  }

  until(what: string, probe: () => unknown) {
    return waitFor(`${this.alert} to ${what}`, async () => (await probe()) || new Promise((r) => setTimeout(r, 450)));
  }

  private async isFiring() {
    return this.isOwn(await this.prometheus.query(`ALERTS{alertname="${this.alert}", alertstate="firing"}`));
  }

  /** Neither firing nor pending for a while, and not merely because a scrape failed. */
  private async isSilent() {
    const recent = await this.prometheus.query(`last_over_time(ALERTS{alertname="${this.alert}"}[2s])`);
    return !this.isOwn(recent) && this.holds("sum_over_time(up{$own}[4s]) >= 4");
  }

  private isOwn(alerts) {
    const own = { pipeline: this.alert, instance: this.instance };
    return alerts.some(({ labels }) => Object.entries(own).every(([name, value]) => (labels[name] ?? value) === value));
  }
}
