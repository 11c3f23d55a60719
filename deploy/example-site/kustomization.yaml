# One site on Kubernetes, in a namespace of its own. Copy this folder for each site.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: example-site
resources:
  - ../kubernetes
# components:
#   - ../kubernetes/bridge
images:
  - name: pumpward
    newName: registry.example.com/pumpward
    newTag: 0.1.0
configMapGenerator:
  - name: pumpward-site
    files:
      - site.toml
      - network.inp
