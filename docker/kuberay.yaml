# A Ray cluster for grsm, for KubeRay 1.6 or later. It has not been run. See docs/clusters.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: grsm-studies
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: grsm
spec:
  # The image's version of Ray. KubeRay refuses a token without it.
  rayVersion: "2.61.0"
  # KubeRay makes a token, keeps it in a secret, and gives it to every node.
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  headGroupSpec:
    # With no CPUs of its own, the head keeps its strength for the driver and the optimiser.
    rayStartParams: {num-cpus: "0"}
    template:
      spec:
        securityContext: {fsGroup: 1000}  # the image's user may then write to the volume
        containers:
          - name: head
            image: REGISTRY/grsm
            resources:
              requests: {cpu: "2", memory: 4Gi}
              limits: {cpu: "2", memory: 4Gi}
            volumeMounts:
              - {name: studies, mountPath: /studies}
        volumes:
          - name: studies
            persistentVolumeClaim: {claimName: grsm-studies}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 8
      rayStartParams: {}
      template:
        spec:
          containers:
            - name: worker
              image: REGISTRY/grsm
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {cpu: "4", memory: 8Gi}
