# Input, results and compiled kernels. Workers and the CronJob mount it at the same paths, so its
# storage class must allow ReadWriteMany and file locks, and user 10001 must be able to write to
# its root: fsGroup sees to that only if the CSI driver has fsGroupPolicy: File.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: shared
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
