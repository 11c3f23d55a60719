# What all sites share. Each adds the ConfigMap pumpward-site and the Secret pumpward-secrets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
labels:
  - pairs:
      app.kubernetes.io/name: pumpward
    includeSelectors: true
