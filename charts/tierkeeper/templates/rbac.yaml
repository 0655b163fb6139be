{{- range $path, $_ := .Files.Glob "generated/rbac/*" }}
{{- $object := include "tierkeeper.generated" (dict "root" $ "path" $path) | fromJson }}

{{- /* Only a manager that issues the certificates touches their Secrets and webhook configurations. */}}
{{- if and $object.rules (ne $.Values.certificates.source "selfSigned") }}
{{- $rules := list }}
{{- range $object.rules }}
{{- if or (has "tierkeeper-seal" (.resourceNames | default list)) (without .resources "secrets" "validatingwebhookconfigurations" "mutatingwebhookconfigurations") }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $_ := set $object "rules" $rules }}
{{- end }}

{{- if eq $object.metadata.name "tierkeeper-sidecar-rolebinding" }}
{{- $_ := set $object "subjects" (concat $object.subjects (include "tierkeeper.subjects" $.Values.mirror.allTenants | fromJsonArray)) }}
{{- end }}
---
{{ toYaml $object }}
{{- end }}

{{- range $tenant, $subjects := .Values.mirror.byTenant }}
{{- $name := print "tierkeeper-mirror-" $tenant }}
{{- $role := include "tierkeeper.generated" (dict "root" $ "path" "generated/rbac/clusterrole_tierkeeper-sidecar-role.yaml") | fromJson }}
{{- $_ := set $role.metadata "name" $name }}
{{- range $role.rules }}{{ $_ := set . "resourceNames" (list $tenant) }}{{ end }}
---
{{ toYaml $role }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- toYaml $role.metadata | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  {{- include "tierkeeper.subjects" $subjects | fromJsonArray | toYaml | nindent 2 }}
{{- end }}

{{- /* Subjects as JSON, with the API group that the API server would default, so that no diff shows it. */}}
{{- define "tierkeeper.subjects" }}
{{- $subjects := deepCopy . }}
{{- range $subjects }}
{{- if ne .kind "ServiceAccount" }}{{ $_ := set . "apiGroup" "rbac.authorization.k8s.io" }}{{ end }}
{{- end }}
{{- toJson $subjects }}
{{- end }}
