# Roles for people. None is bound, or aggregated into admin, edit or view: who decides on access is chosen by hand.

# Everything. Writing a Member or a Tenant decides whom any grant reaches.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: admin-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [members, tenants, tiergrants]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - apiGroups: [identity.tierkeeper.dev]
    resources: [members]
    verbs: [unlock]
---
# For those who lock and unlock. A mark is written with patch, which also lets them edit a Member.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: unlocker-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [members]
    verbs: [get, list, watch, patch, unlock]
---
# For a RoleBinding in a namespace that a Tenant lists in grantNamespaces.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tiergrant-editor-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [tiergrants]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: viewer-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [members, tenants, tiergrants]
    verbs: [get, list, watch]
---
# Decides on grants: in one namespace with a RoleBinding, or in all. The decision travels in a patch,
# and whoever uses that to change a grant can no longer approve it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: approver-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [tiergrants]
    verbs: [get, list, watch, patch, approve]
---
# Decides on turning approvals off. Patching a Tenant is admin authority, so this is for administrators.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: requirement-approver-role
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [tenants]
    verbs: [get, list, watch, patch, approve]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [tierkeeper-status]
    verbs: [get, patch, approve]
