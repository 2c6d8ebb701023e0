import { messageOf } from "../../../model/errors.js";
import type { Logger } from "../../../model/logger.js";
import type { KafkaSourceSettings } from "../../../model/settings.js";
import type { Outages } from "../../outages.js";
import { Wakeup } from "../../wakeup.js";
import type { Cluster } from "../client/cluster.js";
import type { Address, BrokerConnection } from "../client/connection.js";
import { codeOf } from "../client/failures.js";
import { assignLanes } from "./assignment.js";
import {
  commitOffsets,
  decodeClaim,
  decodeLanes,
  encodeClaim,
  encodeLanes,
  NO_GENERATION,
  PROTOCOL_NAME,
} from "./protocol.js";

export interface GroupContext {
  readonly settings: KafkaSourceSettings;
  readonly destination: string;
  readonly cluster: Cluster;
  readonly outages: Outages;
  /** Applied offsets that the group has not been told of, by lane id. */
  readonly unreported: Map<string, number>;
  readonly logger: Logger;
  readonly signal: AbortSignal;
}

interface JoinReply {
  readonly generationId: number;
  readonly memberId: string;
  /** Only the leader is told of them. */
  readonly members: readonly { readonly memberId: string; readonly memberMetadata: Buffer }[];
}

/**
 * Members rejoin however busy their readers are, so a rebalance need not wait long for them. That is what lets a
 * process that was killed and restarted have its partitions back before its old session has run out.
 */
const LONGEST_REBALANCE_MS = 3000;
const BEATS_PER_REBALANCE = 3;
const ACTIVITY = "belonging to the group";

/** Keeps this instance in its consumer group. Reading goes on through a rebalance: only lanes that move are closed. */
export class Membership {
  private generation = NO_GENERATION;
  private memberId = "";
  private wanted: readonly string[] = [];
  private held: readonly string[] = [];
  private mustJoin = true;
  private coordinator: Address | undefined;
  private readonly rebalanceTimeoutMs: number;
  private readonly wakeup: Wakeup;

  constructor(
    private readonly context: GroupContext,
    private readonly onAssigned: (laneIds: readonly string[]) => void,
  ) {
    this.rebalanceTimeoutMs = Math.min(LONGEST_REBALANCE_MS, Math.ceil(context.settings.sessionTimeoutMs / 3));
    this.wakeup = new Wakeup(context.signal);
  }

  want(laneIds: readonly string[]): void {
    if (laneIds.join() === this.wanted.join()) return;
    this.wanted = laneIds;
    this.mustJoin = true;
    this.wakeup.notify();
  }

  async run(): Promise<void> {
    const { outages, signal } = this.context;
    while (!signal.aborted) {
      await outages.persist(ACTIVITY, () => this.step());
      if (!this.mustJoin) await this.wakeup.wait(this.rebalanceTimeoutMs / BEATS_PER_REBALANCE);
    }
  }

  /** Hands the partitions on at once. It takes connections of its own, as the reading's are closed by then. */
  async leave(cluster: Cluster): Promise<void> {
    const { memberId } = this;
    if (!this.coordinator || memberId === "") return;
    this.memberId = "";
    const coordinator = await cluster.connect(this.coordinator, "group");
    await this.report(coordinator);
    await coordinator.request("LeaveGroup", { groupId: this.context.settings.groupId, memberId });
  }

  private async step(): Promise<void> {
    const { cluster, settings } = this.context;
    try {
      this.coordinator ??= await cluster.coordinatorOf(settings.groupId);
      const coordinator = await cluster.connect(this.coordinator, "group");
      if (this.mustJoin) return await this.join(coordinator);
      await coordinator.request("Heartbeat", { groupId: settings.groupId, ...this.generation });
      await this.report(coordinator);
    } catch (error) {
      this.recover(error);
    }
  }

  private recover(error: unknown): void {
    switch (codeOf(error)) {
      case "MEMBER_ID_REQUIRED":
        this.memberId = ((error as Error).cause as { memberId: string }).memberId;
        break;
      case "UNKNOWN_MEMBER_ID":
        this.memberId = "";
        this.hold([]);
        break;
      case "ILLEGAL_GENERATION":
      case "REBALANCE_IN_PROGRESS":
        break;
      default:
        if (!this.context.signal.aborted) this.coordinator = undefined;
        throw error;
    }
    this.mustJoin = true;
  }

  private async join(coordinator: BrokerConnection): Promise<void> {
    const { settings, destination, logger } = this.context;
    const { groupId } = settings;
    const { wanted, held } = this;
    const { generationId, memberId, members } = await coordinator.request<JoinReply>("JoinGroup", {
      groupId,
      memberId: this.memberId,
      sessionTimeout: settings.sessionTimeoutMs,
      rebalanceTimeout: this.rebalanceTimeoutMs,
      protocolType: "consumer",
      groupProtocols: [{ name: PROTOCOL_NAME, metadata: encodeClaim({ destination, wanted, held }) }],
    });
    this.memberId = memberId;
    const claims = new Map(members.map((member) => [member.memberId, decodeClaim(member.memberMetadata)]));
    if ([...claims.values()].some((claim) => claim.destination !== destination)) {
      logger.warn({ groupId }, "pipelines with different tables share this consumer group: give each its own groupId");
    }
    const groupAssignment = [...assignLanes(claims)].map(([id, lanes]) => ({
      memberId: id,
      memberAssignment: encodeLanes(lanes),
    }));
    const sync = { groupId, generationId, memberId, groupAssignment };
    const { memberAssignment } = await coordinator.request<{ memberAssignment: Buffer }>("SyncGroup", sync);
    // In a generation that went by unseen, another instance may have moved these lanes on.
    if (generationId > this.generation.groupGenerationId + 1) this.hold([]);
    this.generation = { memberId, groupGenerationId: generationId };
    this.mustJoin = wanted !== this.wanted;
    this.hold(decodeLanes(memberAssignment));
    logger.info({ groupId, partitions: this.held.length }, "joined the consumer group");
  }

  private hold(laneIds: readonly string[]): void {
    this.held = laneIds;
    this.onAssigned(laneIds);
  }

  private async report(coordinator: BrokerConnection): Promise<void> {
    const { settings, unreported, logger } = this.context;
    const held = new Set(this.held);
    const applied = new Map([...unreported].filter(([id]) => held.has(id)));
    try {
      if (applied.size > 0) await commitOffsets(coordinator, settings.groupId, this.generation, applied);
    } catch (error) {
      logger.debug({ reason: messageOf(error) }, "could not commit offsets to Kafka");
      return;
    }
    for (const [id, offset] of unreported) {
      if (!held.has(id) || applied.get(id) === offset) unreported.delete(id);
    }
  }
}
