"""Usage: produce.py BROKERS REGISTRY TOPIC RECORDS. Prints the descriptors of the well-known types that it has."""

import base64
import importlib
import json
import pkgutil
import sys
import sysconfig
import tempfile
from pathlib import Path

import grpc_tools
from confluent_kafka import Producer
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.json_format import ParseDict
from grpc_tools import protoc

brokers, registry, topic, records = sys.argv[1:]

generated = tempfile.mkdtemp()
folders = [Path(__file__).parent, Path(grpc_tools.__file__).parent / "_proto", sysconfig.get_path("purelib")]
includes = [f"-I{folder}" for folder in folders]
assert protoc.main(["protoc", *includes, f"--python_out={generated}", "customer.proto", "order.proto"]) == 0
sys.path.append(generated)
Order = importlib.import_module("order_pb2").Order


def id_in_header(payload, context, schema_id):
    """Confluent's own function sends a GUID, which this registry does not give."""
    context.headers.append((f"__{context.field.value}_schema_id", schema_id.id_to_bytes()))
    return payload


client = SchemaRegistryClient({"url": registry})
producer = Producer({"bootstrap.servers": brokers})
for record in json.loads(records):
    settings = {"schema.id.serializer": id_in_header} if record.get("inHeaders") else {}
    headers = []

    def serialized(kind, field):
        fields = record[field.value]
        serializer = ProtobufSerializer(kind, client, settings)
        return fields and serializer(ParseDict(fields, kind()), SerializationContext(topic, field, headers))

    key, value = serialized(Order.Key, MessageField.KEY), serialized(Order, MessageField.VALUE)
    producer.produce(topic, key=key, value=value, headers=headers)
assert producer.flush(120) == 0

packages = ["google.protobuf", "google.type", "confluent_kafka.schema_registry.confluent.type"]
modules = [
    importlib.import_module(f"{package}.{module.name}")
    for package in packages
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
    if module.name.endswith("_pb2")
]
print(json.dumps([base64.b64encode(module.DESCRIPTOR.serialized_pb).decode() for module in modules]))
