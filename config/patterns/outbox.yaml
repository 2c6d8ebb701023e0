# Events from Debezium's outbox router: the value is JSON inside a string, and the key is the aggregate's id as text.
# The router puts the event's type in a header under table.fields.additional.placement=type:header:eventType.
pipelines:
  - name: outbox
    source: { file: { path: input/outbox.jsonl, framing: kcat } }
    format: json
    table: { path: lake/orders, columns: { order_id: STRING } }
    apply:
      keys: [order_id]
      set: { event: "_cdc_headers['eventType']" }
