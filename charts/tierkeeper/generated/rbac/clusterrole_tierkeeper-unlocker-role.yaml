# Written by make generate from config/. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-unlocker-role
rules:
- apiGroups:
  - identity.tierkeeper.dev
  resources:
  - members
  verbs:
  - get
  - list
  - watch
  - patch
  - unlock
