# Totals that follow updates and deletes. On a topic, keep the rows in an upsert table that has a change feed, and give
# that as source.delta here: a change that the connector sends again is then counted once.
pipelines:
  - name: aggregate
    source: { file: { path: input/visits.jsonl } }
    table: { path: lake/visits_by_page }
    apply:
      mode: aggregate
      sql: SELECT page, count(*) AS visits, sum(seconds) AS seconds FROM batch GROUP BY page
