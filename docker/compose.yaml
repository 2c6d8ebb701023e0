# The whole path, from PostgreSQL to Grafana, on one machine: docker compose -f docker/compose.yaml up --build
# It is for trying things out. Its passwords are public, and so it publishes ports on loopback alone.
name: alluvium

x-postgres-image: &postgres-image postgres:17-alpine
x-minio-image: &minio-image quay.io/minio/minio:RELEASE.2025-01-20T14-49-07Z
x-postgres-password: &postgres-password ${POSTGRES_PASSWORD:-shop}
x-s3-password: &s3-password ${S3_PASSWORD:-alluvium-demo}

services:
  postgres:
    image: *postgres-image
    command: [postgres, -c, wal_level=logical]
    environment:
      POSTGRES_USER: shop
      POSTGRES_PASSWORD: *postgres-password
    volumes:
      - ./compose/shop.sql:/docker-entrypoint-initdb.d/shop.sql:ro
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server that runs the first script does not listen on.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, shop]
      interval: 2s
      retries: 60

  load:
    image: *postgres-image
    init: true
    command: [sh, -c, "while sleep 0.5; do psql -q -f /load.sql; done"]
    environment:
      PGHOST: postgres
      PGUSER: shop
      PGPASSWORD: *postgres-password
    volumes:
      - ./compose/load.sql:/load.sql:ro
    depends_on:
      postgres: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 10s
      timeout: 20s
      retries: 20

  debezium:
    image: quay.io/debezium/connect:3.7.1.Final
    environment:
      BOOTSTRAP_SERVERS: kafka:9092
      GROUP_ID: debezium
      CONFIG_STORAGE_TOPIC: connect-configs
      OFFSET_STORAGE_TOPIC: connect-offsets
      STATUS_STORAGE_TOPIC: connect-status
      # Lets connector.json name the password, so that it is not stored in Kafka.
      CONNECT_CONFIG_PROVIDERS: env
      CONNECT_CONFIG_PROVIDERS_ENV_CLASS: org.apache.kafka.common.config.provider.EnvVarConfigProvider
      POSTGRES_PASSWORD: *postgres-password
    depends_on:
      kafka: { condition: service_healthy }
      postgres: { condition: service_healthy }

  register-connector:
    image: curlimages/curl:8.11.1
    init: true
    entrypoint: [sh, -c]
    command:
      - |
        until curl -fs -o /dev/null http://debezium:8083/connectors/shop; do
          sleep 3
          curl -s -H 'content-type: application/json' --data @/connector.json http://debezium:8083/connectors
        done
    volumes:
      - ./compose/connector.json:/connector.json:ro
    depends_on: [debezium]

  s3:
    image: *minio-image
    command: [server, /data]
    environment:
      MINIO_ROOT_USER: alluvium
      MINIO_ROOT_PASSWORD: *s3-password
    ports: ["127.0.0.1:9000:9000"]
    volumes:
      - lake:/data

  make-bucket:
    image: *minio-image
    init: true
    entrypoint: [sh, -c]
    command:
      - until mc alias set s3 http://s3:9000 alluvium "$$S3_PASSWORD" && mc mb --ignore-existing s3/lake; do sleep 1; done
    environment:
      S3_PASSWORD: *s3-password
    depends_on: [s3]

  alluvium:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      KAFKA_BROKERS: kafka:9092
      LAKE: s3://lake/shop
      AWS_ENDPOINT_URL: http://s3:9000
      AWS_S3_FORCE_PATH_STYLE: "true"
      AWS_REGION: us-east-1
      AWS_ACCESS_KEY_ID: alluvium
      AWS_SECRET_ACCESS_KEY: *s3-password
    mem_limit: 1280m
    stop_grace_period: 60s
    restart: unless-stopped
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./compose/alluvium.yaml:/etc/alluvium/config.yaml:ro
      - cache:/var/cache/alluvium
    depends_on:
      kafka: { condition: service_healthy }
      make-bucket: { condition: service_completed_successfully }

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../dashboards/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./compose/grafana-datasources.yaml:/etc/grafana/provisioning/datasources/alluvium.yaml:ro
      - ./compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/alluvium.yaml:ro
      - ../dashboards/overview.json:/etc/grafana/dashboards/overview.json:ro
      - ../dashboards/merge-batches.json:/etc/grafana/dashboards/merge-batches.json:ro
    depends_on: [prometheus]

volumes:
  postgres:
  kafka:
  lake:
  cache:
