# promtool test rules dashboards/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: the last instance goes
    interval: 1m
    input_series:
      - series: alluvium_build_info{instance="a"}
        values: 1x5 stale
      - series: alluvium_build_info{instance="b"}
        values: 1x20 stale
    alert_rule_test:
      - { eval_time: 19m, alertname: AlluviumDown, exp_alerts: [] }
      - eval_time: 30m
        alertname: AlluviumDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No Alluvium instance is answering.
              runbook: docs/monitoring.md#alluviumdown

  - name: an instance dies with a stopped table, a shared one and one that was taken out before, while another answers
    interval: 1m
    input_series:
      - { series: 'up{job="j", instance="a"}', values: 1x20 0x20 }
      - { series: 'up{job="j", instance="b"}', values: 1x41 }
      - { series: 'up{job="j", instance="another program"}', values: 0x41 }
      - { series: 'alluvium_build_info{job="j", instance="a"}', values: 1x20 stale }
      - { series: 'alluvium_build_info{job="j", instance="b"}', values: 1x41 }
      - series: alluvium_table_state{job="j", instance="a", pipeline="shop", table="orders", state="stopped"}
        values: 1x20 stale
      - series: alluvium_table_state{job="j", instance="a", pipeline="shop", table="orders", state="running"}
        values: 0x20 stale
      - series: alluvium_table_state{job="j", instance="a", pipeline="shop", table="shared", state="running"}
        values: 1x20 stale
      - series: alluvium_table_state{job="j", instance="b", pipeline="shop", table="shared", state="running"}
        values: 1x41
      - series: alluvium_table_state{job="j", instance="b", pipeline="shop", table="removed", state="running"}
        values: 0x5 stale
      - series: alluvium_table_state{job="j", instance="b", pipeline="shop", table="removed", state="stopped"}
        values: 1x5 stale
    alert_rule_test:
      - { eval_time: 24m, alertname: AlluviumInstanceDown, exp_alerts: [] }
      - { eval_time: 24m, alertname: AlluviumTableUnattended, exp_alerts: [] }
      - eval_time: 40m
        alertname: AlluviumInstanceDown
        exp_alerts:
          - exp_labels: { severity: warning, job: j, instance: a }
            exp_annotations:
              summary: The Alluvium instance a is not answering.
              runbook: docs/monitoring.md#alluviuminstancedown
      - eval_time: 40m
        alertname: AlluviumTableUnattended
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: No instance that answers is running orders.
              runbook: docs/monitoring.md#alluviumtableunattended
      - eval_time: 22m
        alertname: AlluviumTableStopped
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders has stopped.
              runbook: docs/monitoring.md#alluviumtablestopped

  - name: a table stops on one of two instances, and is mended
    interval: 1m
    input_series:
      - series: alluvium_table_state{pipeline="shop", table="orders", state="stopped", instance="a"}
        values: 0x4 1x9 0x10
      - series: alluvium_table_state{pipeline="shop", table="orders", state="stopped", instance="b"}
        values: 0x25
      - series: alluvium_table_state{pipeline="shop", table="users", state="running"}
        values: 1x25
    alert_rule_test:
      - { eval_time: 4m, alertname: AlluviumTableStopped, exp_alerts: [] }
      - { eval_time: 20m, alertname: AlluviumTableStopped, exp_alerts: [] }
      - eval_time: 10m
        alertname: AlluviumTableStopped
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders has stopped.
              runbook: docs/monitoring.md#alluviumtablestopped

  - name: a long outage counts and a short one does not
    interval: 1m
    input_series:
      - series: alluvium_table_state{pipeline="shop", table="orders", state="waiting"}
        values: 1x20
      - series: alluvium_table_state{pipeline="shop", table="users", state="waiting"}
        values: 0x10 1x9
    alert_rule_test:
      - { eval_time: 5m, alertname: AlluviumTableWaiting, exp_alerts: [] }
      - eval_time: 15m
        alertname: AlluviumTableWaiting
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders is waiting for a broker, registry or store.
              runbook: docs/monitoring.md#alluviumtablewaiting

  - name: lag that grows counts; a sawtooth, a small lag and a shrinking backlog do not
    interval: 1m
    input_series:
      - series: alluvium_lag_records{pipeline="shop", table="orders"}
        values: 0+2000x60
      - series: alluvium_lag_records{pipeline="shop", table="sawtooth"}
        values: 0+20000x7 0+20000x7 0+20000x7 0+20000x7 0+20000x7 0+20000x7 0+20000x7 0+20000x7
      - series: alluvium_lag_records{pipeline="shop", table="small"}
        values: 0+10x60
      - series: alluvium_lag_records{pipeline="shop", table="backfill"}
        values: 900000-10000x60
    alert_rule_test:
      - { eval_time: 15m, alertname: AlluviumLagGrowing, exp_alerts: [] }
      - eval_time: 45m
        alertname: AlluviumLagGrowing
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders is falling further behind its source.
              runbook: docs/monitoring.md#alluviumlaggrowing

  - name: a table's source time stands still, while another has one idle instance
    interval: 1m
    input_series:
      - series: alluvium_source_timestamp_seconds{pipeline="shop", table="orders"}
        values: 0+60x10 600x50
      - series: alluvium_source_timestamp_seconds{pipeline="shop", table="users", instance="a"}
        values: 0+60x60
      - series: alluvium_source_timestamp_seconds{pipeline="shop", table="users", instance="b"}
        values: 0x60
    alert_rule_test:
      - { eval_time: 35m, alertname: AlluviumDataStale, exp_alerts: [] }
      - eval_time: 50m
        alertname: AlluviumDataStale
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: The newest change in orders is over 30 minutes old.
              runbook: docs/monitoring.md#alluviumdatastale

  - name: one record is rejected
    interval: 1m
    input_series:
      - series: alluvium_rows_total{pipeline="shop", table="orders", result="rejected"}
        values: 0x20 1x40
      - series: alluvium_rows_total{pipeline="shop", table="users", result="inserted"}
        values: 0+100x60
    alert_rule_test:
      - { eval_time: 19m, alertname: AlluviumRecordsRejected, exp_alerts: [] }
      - { eval_time: 45m, alertname: AlluviumRecordsRejected, exp_alerts: [] }
      - eval_time: 25m
        alertname: AlluviumRecordsRejected
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: Bad records for orders went to its dead-letter table.
              runbook: docs/monitoring.md#alluviumrecordsrejected

  - name: records are rejected before the first scrape
    interval: 1m
    input_series:
      - series: alluvium_rows_total{pipeline="shop", table="orders", result="rejected"}
        values: 3x40
    alert_rule_test:
      - { eval_time: 30m, alertname: AlluviumRecordsRejected, exp_alerts: [] }
      - eval_time: 5m
        alertname: AlluviumRecordsRejected
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: Bad records for orders went to its dead-letter table.
              runbook: docs/monitoring.md#alluviumrecordsrejected

  - name: stale changes count and superseded ones do not
    interval: 1m
    input_series:
      - series: alluvium_rows_total{pipeline="shop", table="orders", result="stale"}
        values: 0x20 4x40
      - series: alluvium_rows_total{pipeline="shop", table="users", result="superseded"}
        values: 0+100x60
    alert_rule_test:
      - { eval_time: 19m, alertname: AlluviumStaleChanges, exp_alerts: [] }
      - { eval_time: 45m, alertname: AlluviumStaleChanges, exp_alerts: [] }
      - eval_time: 25m
        alertname: AlluviumStaleChanges
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: Changes for orders arrived after newer ones, and were not applied.
              runbook: docs/monitoring.md#alluviumstalechanges

  - name: headroom runs out, while a new table soon gains some
    interval: 1m
    input_series:
      - series: alluvium_retention_headroom_ratio{pipeline="shop", table="orders"}
        values: 0.6-0.01x55
      - series: alluvium_retention_headroom_ratio{pipeline="shop", table="backfill"}
        values: 0+0.02x49 1x20
    alert_rule_test:
      - { eval_time: 20m, alertname: AlluviumRetentionAtRisk, exp_alerts: [] }
      - { eval_time: 45m, alertname: AlluviumRetentionAtRisk, exp_alerts: [] }
      - eval_time: 58m
        alertname: AlluviumRetentionAtRisk
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: Kafka may soon delete records that orders has not applied.
              runbook: docs/monitoring.md#alluviumretentionatrisk

  - name: a task that always fails counts, and one that failed once does not
    interval: 1m
    input_series:
      - series: alluvium_upkeep_runs_total{pipeline="shop", table="orders", task="vacuum"}
        values: 0x10 1x19 2x30
      - series: alluvium_upkeep_failures_total{pipeline="shop", table="orders", task="vacuum"}
        values: 0x10 1x19 2x30
      - series: alluvium_upkeep_runs_total{pipeline="shop", table="orders", task="compact"}
        values: 0+1x60
      - series: alluvium_upkeep_failures_total{pipeline="shop", table="orders", task="compact"}
        values: 0x10 1x50
    alert_rule_test:
      - { eval_time: 15m, alertname: AlluviumUpkeepFailing, exp_alerts: [] }
      - eval_time: 40m
        alertname: AlluviumUpkeepFailing
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders, task: vacuum }
            exp_annotations:
              summary: The vacuum task keeps failing for orders.
              runbook: docs/monitoring.md#alluviumupkeepfailing

  - name: a catalog that stays down counts, and one that is back does not
    interval: 1m
    input_series:
      - series: alluvium_catalog_current{pipeline="shop", table="orders", catalog="glue"}
        values: 1x4 0x30
      - series: alluvium_catalog_current{pipeline="shop", table="orders", catalog="unity"}
        values: 1x4 0x5 1x25
    alert_rule_test:
      - { eval_time: 10m, alertname: AlluviumCatalogBehind, exp_alerts: [] }
      - eval_time: 25m
        alertname: AlluviumCatalogBehind
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders, catalog: glue }
            exp_annotations:
              summary: The entry of orders in glue cannot be kept current.
              runbook: docs/monitoring.md#alluviumcatalogbehind

  - name: a difference counts until it is repaired, and a failure to verify once it lasts
    interval: 1m
    input_series:
      - series: alluvium_verify_differing_rows{pipeline="shop", table="orders"}
        values: 0x4 3x10 0x40
      - series: alluvium_verify_failing{pipeline="shop", table="orders"}
        values: 0x19 1x40
    alert_rule_test:
      - eval_time: 10m
        alertname: AlluviumTableDiffers
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders differs from its database.
              runbook: docs/monitoring.md#alluviumtablediffers
      - { eval_time: 20m, alertname: AlluviumTableDiffers, exp_alerts: [] }
      - { eval_time: 40m, alertname: AlluviumVerifyFailing, exp_alerts: [] }
      - eval_time: 55m
        alertname: AlluviumVerifyFailing
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: shop, table: orders }
            exp_annotations:
              summary: orders cannot be compared with its database.
              runbook: docs/monitoring.md#alluviumverifyfailing
