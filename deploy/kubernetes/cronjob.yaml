apiVersion: batch/v1
kind: CronJob
metadata:
  name: watch
spec:
  # Keep these two equal to the workflow file's, from which rbreak status tells the next run.
  schedule: "0 6 * * 1"
  timeZone: UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A pod that is evicted or killed is replaced, and resumes the run. An error that rbreak
      # reports has already had the workflow's own retries.
      backoffLimit: 3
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
            seccompProfile: {type: RuntimeDefault}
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
