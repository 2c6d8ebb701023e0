"""Merges a topic into a table with delta-rs, and prints when each batch ended.

delta_rs_merge.py BROKERS TOPIC PARTITIONS TABLE BATCH_EVENTS BATCHES
"""

import sys
import time

import duckdb
from deltalake import CommitProperties, DeltaTable, Transaction

from topic_batches import LATEST_CHANGES, print_report, read_batches

brokers, topic, partitions, path, batch_events, batches = sys.argv[1:]
table = DeltaTable(path)
ends = []
for batch_id, events in enumerate(read_batches(brokers, topic, int(partitions), int(batch_events), int(batches))):
    latest = duckdb.sql(LATEST_CHANGES).to_arrow_table()
    properties = CommitProperties(app_transactions=[Transaction("bench", batch_id)])
    (
        table.merge(latest, "t.id = s.id", source_alias="s", target_alias="t", commit_properties=properties)
        .when_matched_delete("s.op = 'd' AND s.lsn >= t.lsn")
        .when_matched_update_all("s.lsn >= t.lsn", except_cols=["op"])
        .when_not_matched_insert_all("s.op <> 'd'", except_cols=["op"])
        .execute()
    )
    ends.append(time.monotonic())
print_report(ends)
