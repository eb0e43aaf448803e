# docker compose up --build, then open http://127.0.0.1:8000. More workers: --scale worker=N.
name: dppm

# Settings come from your shell, or from a file named .env. An empty one keeps its default.
x-settings: &settings
  # Only these containers reach the store. If others join their network, set DPPM_REDIS_PASSWORD.
  DPPM_REDIS_URL: redis://:${DPPM_REDIS_PASSWORD:-change-me}@redis:6379/0
  DPPM_LOG_LEVEL: ${DPPM_LOG_LEVEL:-}
  DPPM_RETENTION_SECONDS: ${DPPM_RETENTION_SECONDS:-}
  DPPM_LEASE_SECONDS: ${DPPM_LEASE_SECONDS:-}
  DPPM_MAX_BYTES: ${DPPM_MAX_BYTES:-}
  DPPM_MAX_ROWS: ${DPPM_MAX_ROWS:-}
  DPPM_MAX_COLUMNS: ${DPPM_MAX_COLUMNS:-}
  DPPM_MAX_DEPTH: ${DPPM_MAX_DEPTH:-}
  DPPM_MAX_CHAINS: ${DPPM_MAX_CHAINS:-}
  DPPM_MAX_SWEEPS: ${DPPM_MAX_SWEEPS:-}
  DPPM_MAX_QUEUED_JOBS: ${DPPM_MAX_QUEUED_JOBS:-}
  DPPM_MAX_JOB_BYTES: ${DPPM_MAX_JOB_BYTES:-}
  DPPM_MAX_STORE_BYTES: ${DPPM_MAX_STORE_BYTES:-}
  DPPM_TEXT_MODEL: ${DPPM_TEXT_MODEL:-}

x-dppm: &dppm
  build:
    context: .
    args:
      # True adds the sentence encoder. Its model is downloaded at the first start, into the volume.
      DPPM_TEXT: ${DPPM_TEXT:-false}
  volumes:
    - encoders:/var/cache/dppm/encoders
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
      <<: *settings
      DPPM_API_KEYS: ${DPPM_API_KEYS:-}
      DPPM_OWNER_KEYS: ${DPPM_OWNER_KEYS:-}
      DPPM_PREDICT_KEYS: ${DPPM_PREDICT_KEYS:-}
      # Safe while the port below is on loopback. Before you change that, set DPPM_API_KEYS.
      DPPM_ALLOW_ANONYMOUS: ${DPPM_ALLOW_ANONYMOUS:-true}
      DPPM_ALLOWED_HOSTS: ${DPPM_ALLOWED_HOSTS:-api}
      DPPM_ROOT_PATH: ${DPPM_ROOT_PATH:-}
      DPPM_CORS_ORIGINS: ${DPPM_CORS_ORIGINS:-}
      DPPM_TRUSTED_PROXIES: ${DPPM_TRUSTED_PROXIES:-}
      DPPM_WEBHOOK_HOSTS: ${DPPM_WEBHOOK_HOSTS:-}
      DPPM_WEBHOOK_SECRET: ${DPPM_WEBHOOK_SECRET:-}
    ports:
      - "127.0.0.1:${DPPM_PORT:-8000}:8000"

  worker:
    <<: *dppm
    command: ["worker"]
    environment:
      <<: *settings
      DPPM_CONCURRENCY: ${DPPM_CONCURRENCY:-}

  redis:
    image: redis:7.4.7-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--save", "",
              "--requirepass", "${DPPM_REDIS_PASSWORD:-change-me}"]
    environment:
      REDISCLI_AUTH: ${DPPM_REDIS_PASSWORD:-change-me}
    restart: unless-stopped
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30

volumes:
  store:
  encoders:
