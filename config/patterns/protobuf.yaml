# The latest row for each key, from Protobuf messages that a Confluent serializer wrote. Each message is a row, its
# key names the key's columns, and a tombstone deletes. For Debezium's envelopes in Protobuf, leave `format` out.
pipelines:
  - name: protobuf
    source:
      kafka:
        brokers: ["${KAFKA_BROKER:-localhost:9092}"]
        topics: ["${KAFKA_TOPIC:-orders}"]
        schemaRegistry: { url: "${SCHEMA_REGISTRY:-http://localhost:8081}" }
    format: json
    table:
      path: lake/orders
      # A google.protobuf.Struct may have any shape, and this keeps it as JSON.
      columns: { details: STRING }
