# The gateway in front of a ClickHouse server. See docs/docker.md.
name: pipegate

services:
  gateway:
    build:
      context: ..
      args:
        ENGINE: server
    environment:
      PIPEGATE_ADMIN_TOKEN: ${PIPEGATE_ADMIN_TOKEN:?set it to 32 or more random characters}
      CLICKHOUSE_URL: http://clickhouse:8123
      CLICKHOUSE_USER: pipegate
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}
      CLICKHOUSE_DATABASE: pipegate
      PIPEGATE_SPOOL_DIR: /data/spool
    ports:
      - 127.0.0.1:7181:7181
    volumes:
      - ${PIPEGATE_PROJECT:-..}:/project:ro
      - spool:/data
    depends_on:
      clickhouse:
        condition: service_healthy
    stop_grace_period: 30s
    restart: unless-stopped

  clickhouse:
    image: clickhouse/clickhouse-server:26.7
    environment:
      # With no CLICKHOUSE_USER or CLICKHOUSE_PASSWORD, the image keeps its all-powerful user off the network.
      PIPEGATE_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?choose a password for ClickHouse}
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./clickhouse-user.xml:/etc/clickhouse-server/users.d/pipegate.xml:ro
    ulimits:
      nofile: 262144
    healthcheck:
      test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:8123/ping"]
      interval: 5s
      retries: 20
    restart: unless-stopped

volumes:
  spool:
  clickhouse:
