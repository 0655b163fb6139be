{{- /* The same as config/selfservice/access.yaml. */}}
{{- with (.Values.selfService).namespace }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [members]
    verbs: [create, get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tierkeeper-self-service}
subjects:
  - {kind: ServiceAccount, name: tierkeeper-hub, namespace: {{ $.Release.Namespace | quote }} }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
  namespace: {{ . | quote }}
rules:
  - apiGroups: [identity.tierkeeper.dev]
    resources: [tiergrants]
    verbs: [create, delete, get, list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
  namespace: {{ . | quote }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tierkeeper-self-service}
subjects:
  - {kind: ServiceAccount, name: tierkeeper-hub, namespace: {{ $.Release.Namespace | quote }} }
---
# Creating a Member is admin authority: a chosen name, ID or login would take over someone's grants.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [identity.tierkeeper.dev]
        apiVersions: ["*"]
        operations: [CREATE]
        resources: [members, tiergrants]
  matchConditions:
    - name: from-the-hub
      expression: request.userInfo.username == 'system:serviceaccount:{{ $.Release.Namespace }}:tierkeeper-hub'
  validations:
    - expression: request.kind.kind != 'Member' || object.metadata.name.matches('^self-[a-z2-7]{26}$')
      message: the hub may create only Members with a random name
      reason: Forbidden
    - expression: request.kind.kind != 'Member' || dyn(object.spec).all(field, field in ['email', 'displayName'])
      message: the hub may give a Member only an email and a displayName
      reason: Forbidden
    - expression: request.kind.kind != 'Member' || !has(object.metadata.ownerReferences)
      message: the hub may give a Member no owner
      reason: Forbidden
    # The dry run is how the hub learns that its namespace is not an admin namespace.
    - expression: request.kind.kind != 'TierGrant' || dyn(object.spec).tier != 'T3' || request.dryRun
      message: the hub may not grant T3
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: tierkeeper-self-service
  labels:
    {{- include "tierkeeper.labels" $ | nindent 4 }}
spec:
  policyName: tierkeeper-self-service
  validationActions: [Deny]
{{- end }}
