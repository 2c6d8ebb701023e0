import type { Decoder } from "../../formats/decoder.js";
import { itemAt } from "../../model/errors.js";
import { groupBy } from "../../model/groups.js";
import type { LanePosition, SourceRecord } from "../../model/record.js";
import type { PipelineScope } from "../context.js";
import { decoderFor } from "../target.js";
import { RouteRegister } from "./route-register.js";
import { type RoutedRecords, Router } from "./router.js";
import type { Route } from "./template.js";

/** A routed pipeline's tables, and the lanes that feed each. */
export class Routes {
  readonly router: Router;
  /** For each table, the position just before its first record in each of its lanes. */
  readonly starts = new Map<Route, Map<string, LanePosition>>();
  /** Where lanes that feed no table yet were first read from. */
  readonly laneStarts = new Map<string, LanePosition>();

  private constructor(
    private readonly scope: PipelineScope,
    private readonly register: RouteRegister,
    /** Reads the records that belong to no table. */
    readonly decoder: Decoder,
  ) {
    this.router = new Router(scope.settings, decoder, (laneId) =>
      [...this.starts].flatMap(([route, lanes]) => (lanes.has(laneId) ? [route] : [])),
    );
  }

  static async open(scope: PipelineScope): Promise<Routes> {
    const decoder = decoderFor(scope.settings, scope.settings, () => true, scope.logger);
    return new Routes(scope, await RouteRegister.open(scope), decoder);
  }

  /** Reads what was registered since the last call, and says whether there was anything. */
  async refresh(): Promise<boolean> {
    const news = await this.register.news();
    for (const { laneId, names, position } of news) {
      const route = names && this.router.routeOf(names);
      if (!route) this.laneStarts.set(laneId, position);
      else if ("fault" in route)
        this.scope.logger.warn({ names }, `An earlier table gets no more records: ${route.fault}`);
      else this.lanesOf(route).set(laneId, position);
    }
    return news.length > 0;
  }

  lanesOf(route: Route): Map<string, LanePosition> {
    const lanes = this.starts.get(route) ?? new Map<string, LanePosition>();
    this.starts.set(route, lanes);
    return lanes;
  }

  feedsTable(laneId: string): boolean {
    return [...this.starts.values()].some((lanes) => lanes.has(laneId));
  }

  /** The tables in these records whose start in a lane is not registered yet, in the order of their first records. */
  newStarts(byRoute: RoutedRecords["byRoute"]): { route: Route; first: SourceRecord }[] {
    const starts = [...byRoute].flatMap(([route, records]) => {
      const unregistered = records.filter(({ lane }) => !this.starts.get(route)?.has(lane.id));
      return [...groupBy(unregistered, ({ lane }) => lane.id).values()].map((own) => ({
        route,
        first: itemAt(own, 0),
      }));
    });
    return starts.sort((left, right) => left.first.offset - right.first.offset);
  }

  /** Within a lane one at a time, since a reading that resumes at a later table's start must miss no earlier one. */
  async enterAll(starts: ReturnType<Routes["newStarts"]>): Promise<void> {
    const byLane = [...groupBy(starts, ({ first }) => first.lane.id)].map(async ([laneId, inLane]) => {
      for (const { route, first } of inLane) {
        const position = { offset: first.offset - 1, fingerprint: first.lane.fingerprint(undefined) };
        await this.register.enter(route.id, { laneId, names: route.names, position });
        this.lanesOf(route).set(laneId, position);
      }
    });
    await Promise.all(byLane);
  }

  /** Moves the start of a table that has no commit to hold a position, or of a lane that has no table. */
  async moveStart(route: Route | undefined, laneId: string, position: LanePosition): Promise<void> {
    await this.register.overwrite(route?.id ?? "", { laneId, names: route?.names, position });
    (route ? this.lanesOf(route) : this.laneStarts).set(laneId, position);
  }
}
