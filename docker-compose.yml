# Needs POSTGRES_PASSWORD and OFFERLINE_API_KEYS, in the environment or in .env. See docs/operations.md.
x-settings: &settings
  OFFERLINE_DATABASE_URL: postgresql://offerline@database/offerline
  OFFERLINE_DESIGNER: queue
  PGPASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}

x-offerline: &offerline
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: offerline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: while it first sets itself up, the server answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, offerline]
      interval: 5s
      retries: 12

  api:
    <<: *offerline
    command: [serve, --host, 0.0.0.0]
    environment:
      <<: *settings
      OFFERLINE_API_KEYS: ${OFFERLINE_API_KEYS:?set one or more API keys, separated by commas}
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      database: {condition: service_healthy}

  worker:
    <<: *offerline
    command: [worker, --metrics-host, 0.0.0.0, --metrics-port, "9464"]  # within the Compose network only
    environment: *settings
    healthcheck: {disable: true}  # the image's check is for the API
    depends_on:
      api: {condition: service_healthy}

volumes:
  database:
