# Input, results and compiled kernels. Workers and the CronJob mount it at the same paths, so its
# storage class must allow ReadWriteMany and file locks.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: shared
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
