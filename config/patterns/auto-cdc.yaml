# A flow from Databricks, as it was written. Its source and its target are the pipeline's, whatever it calls them.
pipelines:
  - name: auto-cdc
    source: { file: { path: input/members.jsonl } }
    format: json
    table: { path: lake/members }
    apply:
      mode: sql
      sql: |
        CREATE FLOW members AS AUTO CDC INTO target
        FROM STREAM(batch) KEYS (id)
        APPLY AS DELETE WHEN op = 'D'
        SEQUENCE BY seq
        COLUMNS * EXCEPT (op, seq)
        STORED AS SCD TYPE 2
