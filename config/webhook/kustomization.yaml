apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - manifests.yaml # written by make generate
  - service.yaml
patches:
  - path: match_conditions.yaml
  - path: object_selector.yaml
  - path: witness_conditions.yaml
