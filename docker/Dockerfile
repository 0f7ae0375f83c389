# One image for the Ray head, its workers and the MLflow server. Build it from the repository's root:
#   docker build -f docker/Dockerfile -t grsm .
# A model's own libraries and programs go into an image made FROM this one.
FROM python:3.11-slim

# KubeRay's probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -r /var/lib/apt/lists

COPY pyproject.toml README.md LICENSE* /tmp/grsm/
COPY pipeline /tmp/grsm/pipeline
COPY tasks /tmp/grsm/tasks
RUN pip install --no-cache-dir /tmp/grsm && rm -r /tmp/grsm

RUN useradd --create-home --uid 1000 grsm && install -d -o grsm -g grsm /studies /mlflow
# With this file in its home, a Ray head does not ask the cloud providers' metadata services.
COPY docker/ray_bootstrap_config.yaml /home/grsm/
USER 1000
WORKDIR /home/grsm

ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    GRSM_STORAGE=/studies

# Whether this container's own Ray node is alive, be it a head or a worker.
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:52365/api/local_raylet_healthz')"]

CMD ["ray", "start", "--head", "--block", "--dashboard-host=0.0.0.0"]
