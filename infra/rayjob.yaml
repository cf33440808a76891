# `dvc repro` on KubeRay 1.6 or later, with GPU workers that scale up from none.
# Before `kubectl apply -f infra/rayjob.yaml`, see docs/clusters.md for the image, the volume
# claim `har-project`, the `compute` settings, and the secret `har-secrets`, which holds
# MLFLOW_TRACKING_URI, HAR_STORE and any S3 keys.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: har
spec:
  # One plain command: KubeRay pastes it into a shell, which would split it at && or ;.
  entrypoint: dvc --cd /project repro
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: 2.61.0
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: head
              image: har-pipeline
              envFrom: [{secretRef: {name: har-secrets}}]
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts: [{name: project, mountPath: /project}]
          volumes:
            - name: project
              persistentVolumeClaim: {claimName: har-project}
    workerGroupSpecs:
      - groupName: gpu
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsNonRoot: true}
            containers:
              - name: worker
                image: har-pipeline
                envFrom: [{secretRef: {name: har-secrets}}]
                resources:
                  requests: {cpu: "8", memory: 24Gi, nvidia.com/gpu: "1"}
                  limits: {cpu: "8", memory: 24Gi, nvidia.com/gpu: "1"}
