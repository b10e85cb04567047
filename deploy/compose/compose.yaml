# A demonstration, in which callers name themselves in a header. Only Envoy is published, and only on loopback.
name: pdp

x-pdp: &pdp
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  environment: {PDP_REDIS: "redis://redis:6379"}
  read_only: true
  cap_drop: [ALL]

services:
  redis:
    image: redis:7.4
    command: redis-server --appendonly yes --maxmemory-policy noeviction
    volumes: ["redis:/data"]
    healthcheck: {test: [CMD, redis-cli, ping], interval: 1s, retries: 30}

  apply:
    <<: *pdp
    command: [apply, --prune, --actor=compose, --file=/policies.yaml]
    volumes: ["./policies.yaml:/policies.yaml:ro"]
    depends_on:
      redis: {condition: service_healthy}

  pdp:
    <<: *pdp
    command: [serve, "--listen=0.0.0.0:50051", "--http-listen=0.0.0.0:8181", --allow-unauthenticated, --trust-forwarded-headers]
    deploy: {replicas: 2}
    depends_on:
      apply: {condition: service_completed_successfully}

  backend:
    # It answers with the request that it got.
    image: traefik/whoami:v1.11
    command: --port 8080

  envoy:
    image: envoyproxy/envoy:v1.40.0
    volumes: ["./envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    ports: ["127.0.0.1:10000:10000"]
    depends_on: [pdp, backend]

volumes:
  redis:
