# Every change to a quantity, with its size and its place in the topic. The source table needs REPLICA IDENTITY FULL.
pipelines:
  - name: audit-log
    source: { file: { path: input/stock.jsonl, framing: kcat } }
    table: { path: lake/stock_moves }
    apply:
      mode: append
      skipWhen: _cdc_kind = 'update' AND qty <=> _cdc_before.qty
      set:
        kind: _cdc_kind
        moved: if(_cdc_kind = 'delete', 0, qty) - coalesce(_cdc_before.qty, 0)
        at: _cdc_offset
