# docker compose up --build --scale worker=2
# Settings in a file named .env reach the API and the workers. See docs/deployment.md.
name: choicekiln

x-choicekiln: &choicekiln
  build: .
  init: true
  restart: unless-stopped
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 2s
      timeout: 3s
      retries: 60

  api:
    <<: *choicekiln
    command: ["api"]
    environment:
      CHOICEKILN_REDIS_URL: redis://redis:6379/0
      CHOICEKILN_HOST: 0.0.0.0
      CHOICEKILN_PORT: "8000"
      # Safe while the port is published on loopback alone. Set CHOICEKILN_API_KEYS before you publish it further.
      CHOICEKILN_ALLOW_UNAUTHENTICATED: "true"
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=3)"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *choicekiln
    command: ["worker"]
    environment:
      CHOICEKILN_REDIS_URL: redis://redis:6379/0
    stop_grace_period: 30s
    healthcheck:
      test: ["CMD", "python", "-m", "choicekiln_worker.health"]
      interval: 30s
      timeout: 15s
      start_period: 5m

volumes:
  jobs:
