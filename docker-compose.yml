# docs/deployment.md shows how to make the .env file that holds the secrets.
name: uncomb

x-uncomb: &uncomb
  build: .
  init: true
  restart: unless-stopped
  # Longer than UNCOMB_DRAIN_SECONDS.
  stop_grace_period: 35s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    postgres: {condition: service_healthy}
    seaweedfs: {condition: service_healthy}
    valkey: {condition: service_healthy}
  # Any other UNCOMB_ setting can go in the same file.
  env_file: [{path: .env, required: false}]
  environment:
    UNCOMB_API_KEYS: ${UNCOMB_API_KEYS:?set it to name:key in .env}
    UNCOMB_BROKER_URL: redis://:${VALKEY_PASSWORD:?set it in .env}@valkey:6379/0
    UNCOMB_DATABASE_URL: postgresql://uncomb:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/uncomb
    UNCOMB_STORAGE_URL: s3://uncomb
    AWS_ENDPOINT_URL: http://seaweedfs:8333
    AWS_REGION: us-east-1
    AWS_ACCESS_KEY_ID: uncomb
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}

services:
  api:
    <<: *uncomb
    command: [api, --host=0.0.0.0, --port=8000]
    ports: ["${API_ADDRESS:-127.0.0.1:8000}:8000"]

  worker:
    <<: *uncomb
    command: [worker]
    # The image's check asks the API. A worker has none: its pool and its leases look after it.
    healthcheck: {disable: true}

  valkey:
    image: valkey/valkey:9.1.2-alpine
    restart: unless-stopped
    # It carries only hints, so it saves nothing.
    command: [valkey-server, --save, "", --requirepass, "${VALKEY_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${VALKEY_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 5s

  postgres:
    image: postgres:16-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: uncomb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      POSTGRES_DB: uncomb
    volumes: ["records:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=uncomb]
      interval: 5s
      start_period: 60s

  # Publish none of its ports: only the one for S3 asks for a key.
  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command:
      - mini
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=0.0.0.0
      - -master.telemetry=false
      - -webdav=false
      - -admin.ui=false
      - -s3.port.iceberg=0
      - -s3.port.lance=0
      - -s3.port=8333
      - -bucket=uncomb
    environment:
      AWS_ACCESS_KEY_ID: uncomb
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}
    volumes: ["objects:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 5s
      start_period: 60s

volumes:
  records:
  objects:
