# `dvc repro` on KubeRay 1.6 or later, with one to eight GPU workers.
# Before `kubectl apply -f infra/rayjob.yaml`, name your image below, put the project on the volume
# claim `har-project`, and put MLFLOW_TRACKING_URI, HAR_STORE and any S3 keys in the secret
# `har-secrets`.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: har
spec:
  # One plain command: KubeRay pastes it into a shell, which would split it at && or ;.
  entrypoint: dvc --cd /project repro
  shutdownAfterJobFinishes: true
  # KubeRay's own submitter and autoscaler break the Pod Security level `restricted`.
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image har-pipeline
          securityContext: &restricted
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          resources:
            requests: {cpu: 500m, memory: 200Mi}
            limits: {cpu: "1", memory: 1Gi}
  rayClusterSpec:
    rayVersion: 2.61.0
    enableInTreeAutoscaling: true
    autoscalerOptions:
      securityContext: *restricted
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: *image
              securityContext: *restricted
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
        # KubeRay starts the job once this one is ready, and the run chooses its hardware from it.
        replicas: 1
        minReplicas: 1
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                securityContext: *restricted
                envFrom: [{secretRef: {name: har-secrets}}]
                resources:
                  requests: {cpu: "8", memory: 24Gi, nvidia.com/gpu: "1"}
                  limits: {cpu: "8", memory: 24Gi, nvidia.com/gpu: "1"}
