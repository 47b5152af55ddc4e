# A run of tbdist on a Ray cluster that lives as long as the run. Needs KubeRay 1.6 or later; see docs/clusters.md.
# submit.py sets the name, the image and the entry point. Add here what your cluster asks for, such as a nodeSelector.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: tbdist
spec:
  # It runs in the head's pod. Quote as in bash, and write $ as $$, which Kubernetes makes one again.
  entrypoint: tbdist-job /data/example -m cost.cu=1000,5000 hydra.sweep.dir=sweep
  submissionMode: K8sJobMode
  # KubeRay would retry a mistake in the input too. submit.py retries only a run that was lost.
  backoffLimit: 0
  preRunningDeadlineSeconds: 900
  activeDeadlineSeconds: 14400
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 30
  # A submitter that replaces an evicted one follows the same run. If the head is new, it submits the run again.
  submitterConfig:
    backoffLimit: 2
  # The default submitter would have no pull secret and no security context.
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 5
      automountServiceAccountToken: false
      # For a private registry. A secret that does not exist draws only a warning.
      imagePullSecrets: &secrets
        - name: tbdist-registry
      # This and the container's are what the Pod Security level `restricted` asks for.
      securityContext: &pod-security
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
        # So that the image's user can write to the volume.
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
      containers:
        - name: ray-job-submitter
          image: &image tbdist:0.1.0
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          # It would wait for ever on a head whose node has lost its power.
          livenessProbe:
            exec:
              command: [sh, -c, 'wget -q -T 5 -t 1 -O - "http://$RAY_DASHBOARD_ADDRESS/api/gcs_healthz"']
            periodSeconds: 10
            timeoutSeconds: 8
            failureThreshold: 12
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "1", memory: 1Gi}
  rayClusterSpec:
    rayVersion: "2.61.0"
    # KubeRay makes a secret with a random token, and gives it to the pods.
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        # Jobs stay off the head, so that none can take its memory.
        num-cpus: "0"
        node-ip-address: $POD_IP
        object-store-memory: "524288000"
      template:
        spec:
          automountServiceAccountToken: false
          imagePullSecrets: *secrets
          securityContext: *pod-security
          containers:
            - name: head
              image: *image
              securityContext: *container-security
              workingDir: /data
              env: &environment
                - name: POD_IP
                  valueFrom:
                    fieldRef:
                      fieldPath: status.podIP
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - name: data
                  mountPath: /data
          # Input files, results and logs. The workers need none of them.
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: tbdist-data
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        # KubeRay tells Ray the CPUs of the container's limit.
        rayStartParams:
          node-ip-address: $POD_IP
          object-store-memory: "524288000"
        template:
          spec:
            automountServiceAccountToken: false
            imagePullSecrets: *secrets
            securityContext: *pod-security
            containers:
              - name: worker
                image: *image
                securityContext: *container-security
                env: *environment
                # A node of four CPUs keeps some for itself, so it has no room for a pod of four.
                resources:
                  requests: {cpu: "3", memory: 4Gi}
                  limits: {cpu: "3", memory: 4Gi}
