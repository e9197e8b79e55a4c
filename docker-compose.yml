# POSTGRES_PASSWORD goes into a URL, so make it of letters and digits:
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env
#   docker compose up --build --detach
#   docker compose run --rm api keys create TENANT

x-outlive: &outlive
  build: .
  environment:
    OUTLIVE_DATABASE_URL: postgresql://outlive:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/outlive
    OUTLIVE_BROKER_URL: redis://redis:6379/0
    OUTLIVE_HEARTBEAT_FILE: heartbeat
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: outlive
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=outlive]
      interval: 2s
      retries: 30

  # It keeps nothing on disk: the sweeper sends again any message that is lost.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *outlive
    command: [migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *outlive
    command: [api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/health/ready').raise_for_status()"]
      interval: 10s
      start_period: 20s

  worker:
    <<: *outlive
    command: [worker]
    stop_grace_period: 2m
    healthcheck:
      test: [CMD, python, -c, "import os, time; assert time.time() - os.path.getmtime('heartbeat') < 60"]
      interval: 10s
      start_period: 30s

volumes:
  postgres:
