"""Keeps the table `t` of a DuckLake in FOLDER.

ducklake_merge.py FOLDER sql STATEMENT
    Prints the statement's first row.
ducklake_merge.py FOLDER merge BROKERS TOPIC PARTITIONS BATCH_EVENTS BATCHES
    Merges a topic, and prints when each batch ended.
"""

import json
import pathlib
import sys
import time

import duckdb
import duckdb_extension_ducklake

from topic_batches import LATEST_CHANGES, print_report, read_batches

BATCHES_BETWEEN_MAINTENANCE = 10

# DuckLake refuses one MERGE that both updates and deletes.
DELETE = "DELETE FROM t USING latest s WHERE t.id = s.id AND s.op = 'd' AND s.lsn >= t.lsn"
MERGE = """
    MERGE INTO t USING (SELECT * EXCLUDE (op) FROM latest WHERE op <> 'd') s ON t.id = s.id
    WHEN MATCHED AND s.lsn >= t.lsn THEN UPDATE
    WHEN NOT MATCHED THEN INSERT"""


def open_lake(folder):
    extension = next(pathlib.Path(duckdb_extension_ducklake.__path__[0]).rglob("ducklake.duckdb_extension"))
    lake = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": f"{folder}/spill"})
    lake.load_extension(str(extension))
    lake.execute("SET enable_progress_bar = false")
    lake.execute(f"ATTACH 'ducklake:{folder}/catalog.ducklake' AS lake (DATA_PATH '{folder}/data')")
    lake.execute("USE lake")
    return lake


def merge(lake, batches):
    ends = []
    for number, events in enumerate(batches, start=1):
        lake.register("events", events)
        lake.execute(f"CREATE OR REPLACE TEMP TABLE latest AS {LATEST_CHANGES}")
        lake.execute(f"BEGIN; {DELETE}; {MERGE}; COMMIT")
        if number % BATCHES_BETWEEN_MAINTENANCE == 0:
            lake.execute("CHECKPOINT lake")
        ends.append(time.monotonic())
    print_report(ends)


match sys.argv[1:]:
    case [folder, "sql", statement]:
        print(json.dumps(open_lake(folder).execute(statement).fetchone()))
    case [folder, "merge", brokers, topic, *sizes]:
        merge(open_lake(folder), read_batches(brokers, topic, *map(int, sizes)))
    case _:
        sys.exit(__doc__)
