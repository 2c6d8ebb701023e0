# Documents whose shape varies, kept whole, with one value also in a column of its own.
pipelines:
  - name: variant
    source: { file: { path: input/readings.jsonl } }
    format: json
    table: { path: lake/readings, columns: { body: VARIANT } }
    apply:
      keys: [id]
      set: { celsius: "try_variant_get(body, '$.celsius', 'DOUBLE')" }
