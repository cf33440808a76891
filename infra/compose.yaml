# MLflow with PostgreSQL and an S3 store, and a Ray head with workers. See docs/clusters.md.
# Every secret must be set: `infra/make-secrets` writes them to infra/.env.
name: har

# The service `bucket` builds it, and the others start after that one.
x-image: &image
  image: har-pipeline
  pull_policy: never

x-store: &store
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?run infra/make-secrets}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?run infra/make-secrets}
  AWS_DEFAULT_REGION: us-east-1
  AWS_ENDPOINT_URL: http://store:8333

x-ray: &ray
  <<: *store
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?run infra/make-secrets}

services:
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run infra/make-secrets}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck: {test: [CMD, pg_isready, -U, mlflow], interval: 5s, retries: 20}
    restart: unless-stopped

  store:
    image: chrislusf/seaweedfs:4.18
    command: [server, -s3, -dir=/data, -master.telemetry=false]
    environment: *store
    volumes: [store:/data]
    ports: ["127.0.0.1:8333:8333"]
    restart: unless-stopped

  bucket:
    <<: *image
    build: {context: .., dockerfile: infra/Dockerfile}
    command:
      - python
      - -c
      - >-
        import boto3; s3 = boto3.client("s3");
        any(b["Name"] == "har" for b in s3.list_buckets()["Buckets"]) or s3.create_bucket(Bucket="har")
    environment: *store
    depends_on: [store]
    restart: on-failure

  mlflow:
    <<: *image
    # It listens on every interface of its container; only loopback is published.
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --allowed-hosts=mlflow:5000,localhost:5000,127.0.0.1:5000
      - --artifacts-destination=s3://har/mlflow
    environment:
      <<: *store
      MLFLOW_BACKEND_STORE_URI: postgresql://mlflow:${POSTGRES_PASSWORD:?run infra/make-secrets}@database/mlflow
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    depends_on:
      database: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}
    restart: unless-stopped

  # Also the driver: docker compose -f infra/compose.yaml exec head dvc repro
  head:
    <<: *image
    command: [ray, start, --head, --port=6379, --num-cpus=0, --include-dashboard=false, --block]
    environment:
      <<: *ray
      RAY_ADDRESS: head:6379
      MLFLOW_TRACKING_URI: http://mlflow:5000
      HAR_STORE: s3://har/store
    volumes: ["${HAR_PROJECT:-..}:/project"]
    working_dir: /project
    shm_size: 2g
    depends_on: [mlflow]

  worker:
    <<: *image
    command: [ray, start, "--address=head:6379", "--num-cpus=${WORKER_CPUS:-2}", --block]
    environment: *ray
    shm_size: 4g
    depends_on: [head]
    restart: unless-stopped
    deploy:
      replicas: 2
      # For GPUs: resources: {reservations: {devices: [{capabilities: [gpu], count: 1}]}}

volumes:
  database:
  store:
