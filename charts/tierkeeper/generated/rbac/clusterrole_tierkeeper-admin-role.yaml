# Written by make generate from config/. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-admin-role
rules:
- apiGroups:
  - identity.tierkeeper.dev
  resources:
  - members
  - tenants
  - tiergrants
  verbs:
  - get
  - list
  - watch
  - create
  - update
  - patch
  - delete
  - deletecollection
- apiGroups:
  - identity.tierkeeper.dev
  resources:
  - members
  verbs:
  - unlock
