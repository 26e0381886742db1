apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 4
  selector:
    matchLabels: {app: rbreak-worker}
  template:
    metadata:
      labels: {app: rbreak-worker}
    spec:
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
        - name: worker
          image: rbreak-dist
          command:
            - dask
            - worker
            - tls://scheduler:8786
            - --nthreads=2
            - --memory-limit=4GiB
            - --death-timeout=60
            - --no-dashboard
            - --dashboard-address=:8788
          envFrom:
            - configMapRef: {name: dask}
          env:
            - {name: DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT, value: /tls/worker.pem}
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          readinessProbe:
            httpGet: {path: /health, port: 8788}
          livenessProbe:
            httpGet: {path: /health, port: 8788}
            initialDelaySeconds: 30
            timeoutSeconds: 5
            failureThreshold: 12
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
      volumes:
        - {name: tls, secret: {secretName: worker-tls}}
        - {name: scratch, emptyDir: {}}
        - {name: shared, persistentVolumeClaim: {claimName: shared}}
