# A collection, from Debezium's MongoDB connector. The key is _id.
pipelines:
  - name: mongodb
    source: { kafka: { brokers: [localhost:9092], topics: [mongo.shop.orders] } }
    table:
      path: lake/orders
      # A Decimal128 is text unless its type is declared, and `details` has another shape in each document.
      columns: { total: "DECIMAL(12,2)", details: VARIANT }
