# One run on Kubernetes, for the KubeRay operator 1.6 or later. Fill in the two REPLACE values, then:
#   kubectl apply -f cluster/kuberay-job.yaml
# docs/cluster.md has the image's recipe, and says what was validated.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: amlga
spec:
  # The project and the results are on a volume that outlasts the pods. Only the head needs it.
  entrypoint: amlga run /project/problem.toml --address auto --batch 32 --out /project/runs/first
  runtimeEnvYAML: |
    env_vars:
      AMLGA_CARRY_ON: "1"  # a second attempt takes the run up where it stands
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # its cores are for Ray and the driver
        disable-usage-stats: "true"
      template:
        spec:
          containers:
            - name: head
              image: &image REPLACE
              workingDir: /project
              resources:
                requests: &head {cpu: "2", memory: 8Gi}
                limits: *head
              volumeMounts:
                - {name: project, mountPath: /project}
          volumes:
            - name: project
              persistentVolumeClaim: {claimName: REPLACE}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  requests: &worker {cpu: "8", memory: 16Gi}
                  limits: *worker
