# A Ray head, its workers and an MLflow server on one machine. See docs/clusters.md.
name: grsm

# Build the image first, as the Dockerfile says. GRSM_IMAGE names one of your own that is FROM it.
x-image: &image
  image: ${GRSM_IMAGE:-grsm}
  pull_policy: never
  init: true
  restart: unless-stopped

x-token: &token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a long random string}

services:
  head:
    <<: *image
    # With no CPUs of its own, the head keeps its strength for the driver and the optimiser.
    command:
      - ray
      - start
      - --head
      - --block
      - --num-cpus=0
      - --port=6379
      - --dashboard-host=0.0.0.0
      - --dashboard-port=8265
      - --dashboard-agent-listen-port=52365
      - --object-store-memory=500000000
    environment:
      <<: *token
      MLFLOW_TRACKING_URI: http://mlflow:5000
    shm_size: 1gb
    ports: ["127.0.0.1:8265:8265"]
    volumes: ["studies:/studies"]

  worker:
    <<: *image
    command:
      - ray
      - start
      - --block
      - --address=head:6379
      - --num-cpus=${WORKER_CPUS:-1}
      - --dashboard-agent-listen-port=52365
      - --object-store-memory=200000000
    environment: *token
    shm_size: 512mb
    deploy: {replicas: 2}
    depends_on:
      head: {condition: service_healthy}

  mlflow:
    <<: *image
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --workers=1
      - --allowed-hosts=mlflow:5000,localhost:*,127.0.0.1:*
      - --backend-store-uri=sqlite:////mlflow/mlflow.db
      - --artifacts-destination=/mlflow/artifacts
    environment:
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["mlflow:/mlflow"]

volumes:
  studies:
  mlflow:
