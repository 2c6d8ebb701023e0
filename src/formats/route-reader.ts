import type { SourceTable } from "../model/change-batch.js";
import type { SourceRecord } from "../model/record.js";
import { ChangeEvent } from "./adapters/format-adapter.js";
import type { DecodingContext } from "./change-writer.js";
import { RecordFault } from "./record-fault.js";
import { Stencils, stencilsPay } from "./stencils/stencils.js";

/**
 * `none` is for a record that changes no table, such as a heartbeat, and `tombstone` for one that does and cannot name
 * it. `ddlOf` is for a drop or a create, which by itself is no reason to have a table. A fault is for a record too broken
 * to name one.
 */
export type RouteOutcome =
  SourceTable | "none" | "tombstone" | { readonly ddlOf: SourceTable } | { readonly fault: string };

/** Finds the source tables of a batch's records. */
export class RouteReader {
  private readonly event: ChangeEvent;
  private readonly stencils: Stencils | undefined;
  /** The adapter's tables without their servers, which have no part in a route. */
  private readonly names = new Map<SourceTable, SourceTable>();

  constructor({ adapter, payloads, isBareJson }: DecodingContext, records: number) {
    this.event = new ChangeEvent(adapter, payloads);
    this.stencils = isBareJson && stencilsPay(records) ? new Stencils(adapter, this.event) : undefined;
  }

  routeOf(record: SourceRecord, index: number): RouteOutcome {
    const { event, stencils } = this;
    try {
      if (!stencils?.read(record, false)) {
        const value = event.read(record, false);
        stencils?.learn(record, value, index);
      }
      const { kind } = event;
      if (kind === "skip") return "none";
      if (kind === "tombstone" || kind === "loneTombstone") return "tombstone";
      return kind === "drop" || kind === "create" ? { ddlOf: this.namesInHand() } : this.namesInHand();
    } catch (error) {
      if (!(error instanceof RecordFault)) throw error;
      // A bad record that names its table is that table's to reject.
      const named = this.namesInHand();
      return named.table === undefined ? { fault: error.message } : named;
    }
  }

  private namesInHand(): SourceTable {
    try {
      const named = this.event.sourceTable();
      if (!this.names.has(named)) this.names.set(named, { db: named.db, schema: named.schema, table: named.table });
      return this.names.get(named) as SourceTable;
    } catch (error) {
      if (error instanceof RecordFault) return {};
      throw error;
    }
  }
}
