# Written by make generate from config/. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-approver-role
rules:
- apiGroups:
  - identity.tierkeeper.dev
  resources:
  - tiergrants
  verbs:
  - get
  - list
  - watch
  - patch
  - approve
