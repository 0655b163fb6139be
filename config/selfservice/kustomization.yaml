# Turns self-service on. List it under components, in an overlay of config/default that sets no namespace.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - namespace.yaml
  - access.yaml
patches:
  - target: {kind: Deployment, name: tierkeeper-hub}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/args/-
        value: --self-service-namespace=tierkeeper-self-service
