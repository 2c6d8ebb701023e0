import type { Decoder } from "../../formats/decoder.js";
import type { RouteOutcome } from "../../formats/route-reader.js";
import type { SourceTable } from "../../model/change-batch.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import type { SourceRecord } from "../../model/record.js";
import type { PipelineSettings } from "../../model/settings.js";
import type { BadRecord } from "../dead-letters/bad-record.js";
import { type Route, type RouteNames, routeFor, routesByTopic } from "./template.js";

/** A batch's records, by where they go. Each list is in arrival order. */
export interface RoutedRecords {
  readonly byRoute: ReadonlyMap<Route, readonly SourceRecord[]>;
  /** Heartbeats and the like, which belong to no table. */
  readonly skipped: readonly SourceRecord[];
  /** Bad records that name no table. */
  readonly unrouted: readonly BadRecord[];
}

type Verdict = Route | "skipped" | { readonly fault: string };

/** Finds each record's table. There is one `Route` object a table. */
export class Router {
  private readonly byTopic: boolean;
  private readonly byNames = new Map<string, Route>();
  private readonly byId = new Map<string, Route>();
  /** The decoder gives one table's records one value, which spares making a key of each record's names. */
  private readonly byTable = new WeakMap<
    SourceTable,
    { readonly topic: string | undefined; readonly verdict: Verdict }
  >();
  private readonly topicRoutes = new Map<string | undefined, Route>();
  private readonly fedByTopic = new Map<string | undefined, Set<Route>>();

  /** `fedBy` gives the tables that are registered for a lane. */
  constructor(
    private readonly pipeline: PipelineSettings,
    private readonly decoder: Decoder,
    private readonly fedBy: (laneId: string) => Route[],
  ) {
    this.byTopic = routesByTopic(pipeline);
  }

  async split(records: readonly SourceRecord[]): Promise<RoutedRecords> {
    const byRoute = new Map<Route, SourceRecord[]>();
    const skipped: SourceRecord[] = [];
    const unrouted: BadRecord[] = [];
    // Where the topic decides, one record settles it, and the values of the rest need not be read.
    const names = this.byTopic ? [] : await this.decoder.routesOf(records);
    for (let index = 0; index < records.length; index++) {
      const record = records[index] as SourceRecord;
      const topic = record.lane.topicOf(record);
      const known = this.topicRoutes.get(topic);
      const verdict = known ?? this.judge(names[index] ?? itemAt(await this.decoder.routesOf([record]), 0), record);
      if (verdict === "skipped") skipped.push(record);
      else if ("fault" in verdict) unrouted.push({ record, reason: verdict.fault });
      else if (!byRoute.get(verdict)?.push(record)) byRoute.set(verdict, [record]);
    }
    return { byRoute, skipped, unrouted };
  }

  routeOf(names: RouteNames): Route | { readonly fault: string } {
    const key = JSON.stringify([names.topic, names.db, names.schema, names.table]);
    const known = this.byNames.get(key);
    if (known) return known;
    const found = routeFor(this.pipeline, names);
    if ("fault" in found) return found;
    const route = this.byId.get(found.id) ?? found;
    if (route.override !== found.override) {
      throw new AlluviumError("config", `only some of the records for ${found.settings.table.path} have an override`, {
        place: `overrides.${found.override ?? route.override}`,
        hint: "Name the override so that it covers all of that table's records.",
      });
    }
    this.byId.set(route.id, route);
    this.byNames.set(key, route);
    this.fedByTopic.set(names.topic, (this.fedByTopic.get(names.topic) ?? new Set<Route>()).add(route));
    return route;
  }

  private judge(names: RouteOutcome, record: SourceRecord): Verdict {
    const topic = record.lane.topicOf(record);
    // So a topic of nothing but heartbeats gets no table.
    if (names === "none") return "skipped";
    if (names === "tombstone") {
      if (!this.byTopic) return this.onlyTableOf(record.lane.id, topic);
    } else if ("ddlOf" in names) {
      const route = routeFor(this.pipeline, { topic, ...names.ddlOf });
      return ("fault" in route ? undefined : this.byId.get(route.id)) ?? "skipped";
    } else if (!this.byTopic) {
      return "fault" in names ? names : this.routeOfTable(names, topic);
    }
    const route = this.routeOf({ topic });
    if (!("fault" in route)) this.topicRoutes.set(topic, route);
    return route;
  }

  private routeOfTable(table: SourceTable, topic: string | undefined): Verdict {
    const known = this.byTable.get(table);
    if (known && known.topic === topic) return known.verdict;
    const verdict = this.routeOf({ topic, ...table });
    this.byTable.set(table, { topic, verdict });
    return verdict;
  }

  /** A tombstone names no table, so its row must be wherever its topic's other records went. */
  private onlyTableOf(laneId: string, topic: string | undefined): Verdict {
    const fed = new Set([...(this.fedByTopic.get(topic) ?? []), ...this.fedBy(laneId)]);
    const [only = "skipped", another] = fed;
    return another ? { fault: "the tombstone names no table, and its topic feeds several" } : only;
  }
}
