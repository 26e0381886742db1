# A Dask scheduler, workers and the workflow runner, under mutual TLS. See docs/deployment.md.
#
#   sh deploy/make-certs.sh
#   docker compose up --build --detach --scale worker=4
name: rbreak

x-service: &service
  image: rbreak-dist
  pull_policy: never
  init: true
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Workers read the input and write the results themselves, so all see the same paths.
  volumes:
    - ${RBREAK_DATA:-./rbreak_dist/data}:/data:ro
    - ./deploy/workflows:/workflows:ro
    - runs:/runs
    - cache:/cache
    - /tmp

x-dask: &dask
  # Whoever can reach a scheduler can run code on it, and certificates alone do not turn this on.
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/ca.pem
  # HTTP has no authentication, so it serves the health check and nothing else.
  DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: "['distributed.http.health']"
  DASK_DISTRIBUTED__WORKER__HTTP__ROUTES: "['distributed.http.health']"

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 30s

services:
  scheduler:
    <<: *service
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: >-
      dask scheduler --host tls://scheduler:8786
      --no-dashboard --dashboard-address 127.0.0.1:8787
    environment:
      <<: *dask
      DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/secrets/scheduler.pem
    secrets: [ca.pem, scheduler.pem]
    ports: ["127.0.0.1:8786:8786"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *service
    command: >-
      dask worker tls://scheduler:8786 --interface eth0 --nthreads ${RBREAK_THREADS:-2}
      --death-timeout 60 --no-dashboard --dashboard-address 127.0.0.1:8788
    environment:
      <<: *dask
      DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/secrets/worker.pem
    secrets: [ca.pem, worker.pem]
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8788/health')"]

  runner:
    <<: *service
    command: >-
      rbreak schedule /workflows/watch.yaml --scheduler tls://scheduler:8786
      --heartbeat /tmp/heartbeat
    environment:
      <<: *dask
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/client.pem
      # An Apprise URL, from the shell or a .env file. If it is empty, no message is sent.
      RBREAK_NOTIFY_URL: ${RBREAK_NOTIFY_URL:-}
    secrets: [ca.pem, client.pem]
    depends_on:
      worker: {condition: service_healthy}
    # A run has 4 seconds to stop before the schedule kills it.
    stop_grace_period: 15s
    healthcheck:
      test: [CMD-SHELL, "find /tmp/heartbeat -mmin -2 | grep -q ."]
      interval: 30s
      timeout: 5s
      start_period: 30s

volumes:
  runs:
  cache:

secrets:
  ca.pem: {file: deploy/certs/ca.pem}
  scheduler.pem: {file: deploy/certs/scheduler.pem}
  worker.pem: {file: deploy/certs/worker.pem}
  client.pem: {file: deploy/certs/client.pem}
