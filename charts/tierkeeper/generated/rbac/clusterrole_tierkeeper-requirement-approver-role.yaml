# Written by make generate from config/. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-requirement-approver-role
rules:
- apiGroups:
  - identity.tierkeeper.dev
  resources:
  - tenants
  verbs:
  - get
  - list
  - watch
  - patch
  - approve
- apiGroups:
  - ""
  resourceNames:
  - tierkeeper-status
  resources:
  - configmaps
  verbs:
  - get
  - patch
  - approve
