# A copy of a table that has no primary key. In a routed pipeline, give the mode to just those tables:
#   overrides: { visits: { apply: { mode: keyless } } }
pipelines:
  - name: keyless
    source: { file: { path: input/visits.jsonl } }
    table: { path: lake/visits }
    apply: { mode: keyless }
