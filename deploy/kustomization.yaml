# The cluster and a CronJob on Kubernetes. See docs/deployment.md.
#
#   sh deploy/make-certs.sh
#   kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rbreak

images:
  - name: rbreak-dist
    # Where you have pushed the image that deploy/Dockerfile builds.
    newName: registry.example.com/rbreak-dist
    newTag: 0.3.0

resources:
  - kubernetes/namespace.yaml
  - kubernetes/storage.yaml
  - kubernetes/scheduler.yaml
  - kubernetes/worker.yaml
  - kubernetes/cronjob.yaml

configMapGenerator:
  - name: workflows
    files: [workflows/watch.yaml]

secretGenerator:
  - {name: scheduler-tls, files: [certs/ca.pem, certs/scheduler.pem]}
  - {name: worker-tls, files: [certs/ca.pem, certs/worker.pem]}
  - {name: client-tls, files: [certs/ca.pem, certs/client.pem]}
