# Two gateways behind a proxy, Redis, and three ClickHouse replicas that each run Keeper. See docs/operations.md.
name: pipegate-cluster

x-replica: &replica
  image: clickhouse/clickhouse-server:26.7
  ulimits:
    nofile: 262144
  healthcheck:
    test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:8123/ping"]
    interval: 5s
    retries: 20
  restart: unless-stopped

# With no CLICKHOUSE_USER or CLICKHOUSE_PASSWORD, the image keeps its all-powerful user off the network.
x-passwords: &passwords
  PIPEGATE_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}

services:
  proxy:
    image: caddy:2
    ports:
      - 127.0.0.1:7181:7181
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
    depends_on: [gateway]
    restart: unless-stopped

  gateway:
    build:
      context: ../..
      args:
        ENGINE: server
    deploy:
      replicas: 2
    environment:
      PIPEGATE_ADMIN_TOKEN: ${PIPEGATE_ADMIN_TOKEN:?set it to 32 or more random characters}
      PIPEGATE_REPLICATION: keeper
      CLICKHOUSE_URL: http://clickhouse-1:8123,http://clickhouse-2:8123,http://clickhouse-3:8123
      CLICKHOUSE_USER: pipegate
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}
      CLICKHOUSE_DATABASE: pipegate
      PIPEGATE_SPOOL_DIR: /data/spool
      REDIS_URL: redis://:${REDIS_PASSWORD:?choose a password for Redis}@redis:6379
    volumes:
      - ${PIPEGATE_PROJECT:-../..}:/project:ro
      - spool:/data
    depends_on: [redis, clickhouse-1, clickhouse-2, clickhouse-3]
    stop_grace_period: 30s
    restart: unless-stopped

  # It holds only locks and counters, so it keeps nothing.
  redis:
    image: redis:7
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?choose a password for Redis}"]
    restart: unless-stopped

  clickhouse-1:
    <<: *replica
    hostname: clickhouse-1
    environment:
      <<: *passwords
      REPLICA_NAME: clickhouse-1
      KEEPER_ID: "1"
    volumes:
      - clickhouse-1:/var/lib/clickhouse
      - ./replica.xml:/etc/clickhouse-server/config.d/replica.xml:ro
      - ./quorum.xml:/etc/clickhouse-server/users.d/quorum.xml:ro
      - ../clickhouse-user.xml:/etc/clickhouse-server/users.d/pipegate.xml:ro

  clickhouse-2:
    <<: *replica
    hostname: clickhouse-2
    environment:
      <<: *passwords
      REPLICA_NAME: clickhouse-2
      KEEPER_ID: "2"
    volumes:
      - clickhouse-2:/var/lib/clickhouse
      - ./replica.xml:/etc/clickhouse-server/config.d/replica.xml:ro
      - ./quorum.xml:/etc/clickhouse-server/users.d/quorum.xml:ro
      - ../clickhouse-user.xml:/etc/clickhouse-server/users.d/pipegate.xml:ro

  clickhouse-3:
    <<: *replica
    hostname: clickhouse-3
    environment:
      <<: *passwords
      REPLICA_NAME: clickhouse-3
      KEEPER_ID: "3"
    volumes:
      - clickhouse-3:/var/lib/clickhouse
      - ./replica.xml:/etc/clickhouse-server/config.d/replica.xml:ro
      - ./quorum.xml:/etc/clickhouse-server/users.d/quorum.xml:ro
      - ../clickhouse-user.xml:/etc/clickhouse-server/users.d/pipegate.xml:ro

volumes:
  spool:
  clickhouse-1:
  clickhouse-2:
  clickhouse-3:
