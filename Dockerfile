# With the embedded engine:   docker build -t pipegate .
# For a ClickHouse server:    docker build -t pipegate --build-arg ENGINE=server .

FROM node:20-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY src src
COPY scripts/build-console.js scripts/
RUN npm run build

FROM node:20-bookworm-slim AS dependencies
ARG ENGINE=embedded
WORKDIR /app
COPY package.json package-lock.json ./
RUN case "$ENGINE" in embedded) npm ci --ignore-scripts --omit=dev ;; server) npm ci --ignore-scripts --omit=dev --omit=optional ;; *) echo "ENGINE must be embedded or server" >&2; exit 1 ;; esac

FROM node:20-bookworm-slim
ENV NODE_ENV=production PIPEGATE_HOST=0.0.0.0 PIPEGATE_DATA_DIR=/data
WORKDIR /app
COPY package.json ./
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY datasources datasources
COPY pipes pipes
COPY fixtures fixtures
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/pipegate \
  && install -d -o node -g node /data /project
USER 1000:1000
WORKDIR /project
VOLUME /data
EXPOSE 7181
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["node", "-e", "fetch('http://127.0.0.1:' + (process.env.PIPEGATE_PORT || 7181) + '/v0/health').then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve", "/project"]
