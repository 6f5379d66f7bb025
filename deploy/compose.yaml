# A master and any number of workers on one machine. See docs/deployment.md.
#
#   deploy/build-image.sh && deploy/make-tokens.sh
#   docker compose -f deploy/compose.yaml up -d --scale worker=3

x-steinray: &steinray
  # One release, so that a worker added next month still matches the master.
  image: ${STEINRAY_IMAGE:-steinray:0.1.0}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A worker takes up to 25 s to answer the tasks that it holds.
  stop_grace_period: 30s

x-health: &health
  interval: 5s
  timeout: 10s
  retries: 3

services:
  master:
    <<: *steinray
    command:
      - master
      - --listen=0.0.0.0:7461
      - --state=/state
      - --token-file=/run/secrets/client_token
      - --worker-token-file=/run/secrets/worker_token
      - --tls-cert=/run/secrets/certificate
      - --tls-key=/run/secrets/key
    secrets: [client_token, worker_token, certificate, key]
    volumes: ["state:/state"]
    networks: [default, pool]
    ports: ["127.0.0.1:${STEINRAY_PORT:-7461}:7461"]
    healthcheck:
      <<: *health
      test: [CMD, steinray, health, "--master=https://127.0.0.1:7461", --tls-ca=/run/secrets/certificate]

  # No depends_on: a worker dials until there is a master.
  worker:
    <<: *steinray
    command:
      - worker
      - --master=https://master:7461
      - --tls-ca=/run/secrets/certificate
      - --token-file=/run/secrets/worker_token
      - --threads=${STEINRAY_WORKER_THREADS:-1}
      - --health=127.0.0.1:7462
    # A worker sizes its caches from this limit.
    mem_limit: ${STEINRAY_WORKER_MEMORY:-2g}
    secrets: [worker_token, certificate]
    networks: [pool]
    # While the master is down, Docker would pass its name to an outside name server, which may know another `master`.
    dns: 127.0.0.1
    healthcheck:
      <<: *health
      test: [CMD, steinray, health, "--worker=127.0.0.1:7462"]

networks:
  pool:
    internal: true

volumes:
  state:

secrets:
  client_token:
    file: ${STEINRAY_SECRETS:-./secrets}/client.token
  worker_token:
    file: ${STEINRAY_SECRETS:-./secrets}/worker.token
  certificate:
    file: ${STEINRAY_SECRETS:-./secrets}/master.pem
  key:
    file: ${STEINRAY_SECRETS:-./secrets}/master.key
