# One image for the MLflow server, Ray's nodes and the driver. From the repository's root:
#   docker build -f infra/Dockerfile -t har-pipeline .
FROM python:3.11-slim-bookworm

# DVC needs git, KubeRay's probes wget, and Triton, for a plug-in's kernels, a C compiler.
# Debian drops old versions, so they are not pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc git libc6-dev make wget \
    && rm -rf /var/lib/apt/lists/* \
    && git config --system safe.directory /project

# torch's build, chosen with --build-arg TORCH_BACKEND=...
#   cu126  NVIDIA driver 525 or later; GPUs from Maxwell to Hopper (V100, A100, H100)
#   cu130  driver 580 or later; Turing to Blackwell. This is what a plain `pip install` takes
#   cpu    no GPU, and several GB smaller
# Left empty, torch comes from the same index as the rest, as it must behind a mirror.
ARG TORCH_BACKEND=cu126

WORKDIR /opt/har
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY pipeline pipeline
COPY stages stages
# hadolint ignore=DL3013
RUN pip install --no-cache-dir 'uv>=0.9' \
    && uv pip install --system --no-cache --compile-bytecode \
        ${TORCH_BACKEND:+"--torch-backend=$TORCH_BACKEND"} \
        --constraint constraints.txt '.[aeon,devices,pretrained,s3,server]' 'ray[default]' \
    && useradd --create-home --uid 1000 har \
    && echo '{}' > /home/har/ray_bootstrap_config.yaml

# The file above keeps a Ray head from asking cloud metadata addresses where it runs.
ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_AUTH_MODE=token \
    MLFLOW_DISABLE_TELEMETRY=true \
    DVC_NO_ANALYTICS=1
USER 1000
WORKDIR /home/har
CMD ["har", "--help"]
