# A copy of a table that has no change feed. Create the source first: alluvium sql -f follow-table.sql
# Then update or delete its rows, and run this again.
pipelines:
  - name: follow-table
    source: { delta: { path: lake/bronze, withoutChangeFeed: compare } }
    table: { path: lake/silver }
    apply: { keys: [id] }
