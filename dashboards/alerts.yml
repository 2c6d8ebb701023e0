groups:
  - name: alluvium
    rules:
      - alert: AlluviumDown
        expr: absent(alluvium_build_info)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Alluvium instance is answering.
          runbook: docs/monitoring.md#alluviumdown

      - alert: AlluviumInstanceDown
        expr: |
          up == 0
          and on (job, instance) last_over_time(alluvium_build_info[1d])
          and on () alluvium_build_info
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The Alluvium instance {{ $labels.instance }} is not answering."
          runbook: docs/monitoring.md#alluviuminstancedown

      - alert: AlluviumTableUnattended
        # An instance that still answers, but without the table, has had it taken out of its config.
        expr: |
          group by (pipeline, table) (
            last_over_time(alluvium_table_state{state="running"}[1d]) unless on (job, instance) alluvium_build_info
          )
          unless on (pipeline, table) alluvium_table_state
          and on () alluvium_build_info
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No instance that answers is running {{ $labels.table }}."
          runbook: docs/monitoring.md#alluviumtableunattended

      - alert: AlluviumTableStopped
        # The second half keeps it firing when the instance dies, until another reports on the table.
        expr: |
          max by (pipeline, table) (alluvium_table_state{state="stopped"}) == 1
          or (
            max by (pipeline, table) (
              last_over_time(alluvium_table_state{state="stopped"}[1d]) unless on (job, instance) alluvium_build_info
            ) == 1
            unless on (pipeline, table) alluvium_table_state
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.table }} has stopped."
          runbook: docs/monitoring.md#alluviumtablestopped

      - alert: AlluviumTableWaiting
        expr: max by (pipeline, table) (alluvium_table_state{state=~"waiting|starting"}) == 1
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.table }} is waiting for a broker, registry or store."
          runbook: docs/monitoring.md#alluviumtablewaiting

      - alert: AlluviumLagGrowing
        # Lag rises between commits and falls at each, so it is the troughs that are compared.
        expr: |
          sum by (pipeline, table) (min_over_time(alluvium_lag_records[10m])) > 10000
          and
          sum by (pipeline, table) (min_over_time(alluvium_lag_records[10m]))
            > sum by (pipeline, table) (min_over_time(alluvium_lag_records[10m] offset 10m))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.table }} is falling further behind its source."
          runbook: docs/monitoring.md#alluviumlaggrowing

      - alert: AlluviumDataStale
        # The window carries it over a restart.
        expr: time() - max by (pipeline, table) (max_over_time(alluvium_source_timestamp_seconds[10m])) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The newest change in {{ $labels.table }} is over 30 minutes old."
          runbook: docs/monitoring.md#alluviumdatastale

      - alert: AlluviumRecordsRejected
        # increase() cannot see what a counter reached before its first scrape, hence the second half.
        expr: |
          sum by (pipeline, table) (
            increase(alluvium_rows_total{result="rejected"}[15m]) > 0
            or alluvium_rows_total{result="rejected"} > 0 unless alluvium_rows_total offset 15m
          )
        labels: { severity: warning }
        annotations:
          summary: "Bad records for {{ $labels.table }} went to its dead-letter table."
          runbook: docs/monitoring.md#alluviumrecordsrejected

      - alert: AlluviumStaleChanges
        expr: |
          sum by (pipeline, table) (
            increase(alluvium_rows_total{result="stale"}[15m]) > 0
            or alluvium_rows_total{result="stale"} > 0 unless alluvium_rows_total offset 15m
          )
        labels: { severity: warning }
        annotations:
          summary: "Changes for {{ $labels.table }} arrived after newer ones, and were not applied."
          runbook: docs/monitoring.md#alluviumstalechanges

      - alert: AlluviumRetentionAtRisk
        expr: min by (pipeline, table) (last_over_time(alluvium_retention_headroom_ratio[5m])) < 0.2
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "Kafka may soon delete records that {{ $labels.table }} has not applied."
          runbook: docs/monitoring.md#alluviumretentionatrisk

      - alert: AlluviumUpkeepFailing
        # A failure that a later run makes good is routine. This is a task with no success in an hour.
        expr: |
          sum by (pipeline, table, task) (increase(alluvium_upkeep_failures_total[1h])) > 0
          and
          sum by (pipeline, table, task) (
            increase(alluvium_upkeep_runs_total[1h]) - increase(alluvium_upkeep_failures_total[1h])
          ) < 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.task }} task keeps failing for {{ $labels.table }}."
          runbook: docs/monitoring.md#alluviumupkeepfailing

      - alert: AlluviumCatalogBehind
        expr: max by (pipeline, table, catalog) (alluvium_catalog_current) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The entry of {{ $labels.table }} in {{ $labels.catalog }} cannot be kept current."
          runbook: docs/monitoring.md#alluviumcatalogbehind

      - alert: AlluviumTableDiffers
        expr: max by (pipeline, table) (alluvium_verify_differing_rows) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.table }} differs from its database."
          runbook: docs/monitoring.md#alluviumtablediffers

      - alert: AlluviumVerifyFailing
        expr: min by (pipeline, table) (alluvium_verify_failing) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.table }} cannot be compared with its database."
          runbook: docs/monitoring.md#alluviumverifyfailing
