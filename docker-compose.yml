# docker compose up --build, then open http://127.0.0.1:8000. More workers: --scale worker=N.
name: dppm

x-dppm: &dppm
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *dppm
    command: ["api"]
    environment:
      DPPM_REDIS_URL: redis://redis:6379/0
      DPPM_API_KEYS: ${DPPM_API_KEYS:-}
      # Safe while the port below is on loopback. Before you change that, set DPPM_API_KEYS.
      DPPM_ALLOW_ANONYMOUS: "true"
      DPPM_ALLOWED_HOSTS: ${DPPM_ALLOWED_HOSTS:-api}
    ports:
      - "127.0.0.1:${DPPM_PORT:-8000}:8000"

  worker:
    <<: *dppm
    command: ["worker"]
    environment:
      DPPM_REDIS_URL: redis://redis:6379/0
      DPPM_CONCURRENCY: ${DPPM_CONCURRENCY:-}
    # The image's check asks the API. A worker shows in the API's /readyz and /metrics.
    healthcheck:
      disable: true

  redis:
    image: redis:7.4.2-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
    restart: unless-stopped
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

volumes:
  store:
