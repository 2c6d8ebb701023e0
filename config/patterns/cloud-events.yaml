# Changes from Debezium's CloudEventsConverter need no setting of their own. The last one here is a resend, and is stale.
pipelines:
  - name: cloud-events
    source: { file: { path: input/cloud-events.jsonl } }
    table: { path: lake/accounts }
    apply: { keys: [id] }
