apiVersion: batch/v1
kind: CronJob
metadata:
  name: watch
spec:
  # Keep these two equal to the workflow file's, from which rbreak status tells the next run.
  # Kubernetes knows Sunday as 0 or SUN, and refuses 7.
  schedule: "0 6 * * 1"
  timeZone: UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A pod that is evicted or killed is replaced, and resumes the run. An error that rbreak
      # reports has already had the workflow's own retries.
      backoffLimit: 3
      # The workflow's own timeout comes first, and sends a message; this ends a pod that never ran.
      activeDeadlineSeconds: 10800
      podReplacementPolicy: Failed
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {operator: In, values: [1, 2]}
      template:
        metadata:
          labels: {app: rbreak-runner}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          # The kubelet would make each missing subPath as root, and most ReadWriteMany volumes ignore
          # fsGroup. Made here, the folders belong to the user who writes to them.
          initContainers:
            - name: folders
              image: rbreak-dist
              command:
                - sh
                - -c
                - >-
                  cd /shared && mkdir -p data runs cache && test -w runs && test -w cache ||
                  { echo "user 10001 cannot write to the volume; see docs/deployment.md" >&2; exit 1; }
              resources:
                requests: {cpu: 10m, memory: 16Mi}
                limits: {memory: 64Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: shared, mountPath: /shared}
          containers:
            - name: runner
              image: rbreak-dist
              command:
                - rbreak
                - run
                - /workflows/watch.yaml
                - --scheduler=tls://scheduler:8786
              envFrom:
                - configMapRef: {name: dask}
              env:
                - {name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT, value: /tls/client.pem}
                - name: RBREAK_NOTIFY_URL
                  valueFrom:
                    secretKeyRef: {name: notify, key: url, optional: true}
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: scratch, mountPath: /tmp}
                - {name: shared, mountPath: /data, subPath: data}
                - {name: shared, mountPath: /runs, subPath: runs}
                - {name: shared, mountPath: /cache, subPath: cache}
                - {name: workflows, mountPath: /workflows, readOnly: true}
          volumes:
            - {name: tls, secret: {secretName: client-tls}}
            - {name: scratch, emptyDir: {}}
            - {name: shared, persistentVolumeClaim: {claimName: shared}}
            - {name: workflows, configMap: {name: workflows}}
