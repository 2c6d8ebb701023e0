"""What the peers in Python share: reading a topic in batches, and reporting on the run."""

import io
import json
import pathlib
import re

import pyarrow.json
from confluent_kafka import Consumer, TopicPartition

# DuckDB's SQL for one row a key of the batch `events`.
LATEST_CHANGES = """
    SELECT coalesce(after.id, before.id) AS id, after.* EXCLUDE (id), source.lsn AS lsn, op FROM events
    QUALIFY row_number() OVER (PARTITION BY coalesce(after.id, before.id) ORDER BY source.lsn DESC) = 1"""


def read_batches(brokers, topic, partitions, batch_events, batches):
    """Yields each batch of events as an Arrow table."""
    consumer = Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": "peer",
            "enable.auto.commit": False,
            # By default the client rests for a second whenever its queue is full, which starves the next batch.
            "fetch.queue.backoff.ms": 10,
        }
    )
    consumer.assign([TopicPartition(topic, partition, 0) for partition in range(partitions)])
    for _ in range(batches):
        values = []
        while len(values) < batch_events:
            values += [message.value() for message in consumer.consume(batch_events - len(values), timeout=1)]
        yield pyarrow.json.read_json(io.BytesIO(b"\n".join(values)))


def print_report(ends):
    # Not getrusage, whose peak starts from the size of the process that forked this one.
    kibibytes = re.search(r"VmHWM:\s+(\d+)", pathlib.Path("/proc/self/status").read_text())[1]
    print(json.dumps({"ends": ends, "peakBytes": int(kibibytes) * 1024}))
