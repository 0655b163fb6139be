{{/*
Object names do not depend on the release's: the CRDs and webhooks are cluster-wide, so a cluster has one installation.
*/}}

{{- define "tierkeeper.labels" -}}
app.kubernetes.io/name: tierkeeper
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* The labels that select a component's pods. Takes its name. */}}
{{- define "tierkeeper.selector" -}}
app.kubernetes.io/name: tierkeeper
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* Metadata of a namespaced object. Takes root, name, and optionally component and labels. */}}
{{- define "tierkeeper.metadata" -}}
{{- $labels := include "tierkeeper.labels" .root | fromYaml }}
{{- with .component }}{{ $_ := set $labels "app.kubernetes.io/component" . }}{{ end -}}
metadata:
  name: tierkeeper-{{ .name }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels:
    {{- merge $labels (.labels | default dict) | toYaml | nindent 4 }}
{{- end }}

{{- define "tierkeeper.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}{{ with .Values.image.digest }}@{{ . }}{{ end }}
{{- end }}

{{/* An object under generated/ as JSON, moved to the release's namespace and labelled. Takes root and path. */}}
{{- define "tierkeeper.generated" -}}
{{- $object := .root.Files.Get .path | fromYaml | toJson | replace (quote "tierkeeper-system") (quote .root.Release.Namespace) | fromJson }}
{{- $_ := set $object.metadata "labels" (include "tierkeeper.labels" .root | fromYaml) }}
{{- toJson $object }}
{{- end }}

{{/* A list item with a flag. Takes a list of its name and value, and leaves out an empty string or list. */}}
{{- define "tierkeeper.flag" -}}
{{- $value := last . }}
{{- if kindIs "slice" $value }}{{ $value = join "," $value }}{{ end }}
{{- with toString $value }}
- {{ printf "--%s=%s" (first $) . | quote }}
{{- end }}
{{- end }}

{{/* The token rails' flags as a list, for the hub and for sidecars. Takes the value rails. */}}
{{- define "tierkeeper.railFlags" -}}
{{- range .auth0.issuers }}{{ include "tierkeeper.flag" (list "auth0-issuer" .) }}{{ end }}
{{- range .auth0.audiences }}{{ include "tierkeeper.flag" (list "auth0-audience" .) }}{{ end }}
{{- range .auth0.claimNamespaces }}{{ include "tierkeeper.flag" (list "claim-namespace" .) }}{{ end }}
{{- range .access.issuers }}{{ include "tierkeeper.flag" (list "access-issuer" .) }}{{ end }}
{{- range .access.audiences }}{{ include "tierkeeper.flag" (list "access-audience" .) }}{{ end }}
{{- end }}

{{/* A volume with one key of a Secret, if the Secret is named. Takes a list of the volume's name, the reference and the file's name. */}}
{{- define "tierkeeper.secretVolume" -}}
{{- $secret := index . 1 }}
{{- if ($secret).name }}
- name: {{ first . }}
  secret:
    secretName: {{ quote $secret.name }}
    items: [{key: {{ quote $secret.key }}, path: {{ last . }}}]
{{- end }}
{{- end }}

{{- define "tierkeeper.databaseEnv" }}
- {name: DATABASE_URL_FILE, value: /etc/tierkeeper/database/url}
{{- if (.directURLSecret).name }}
- {name: DATABASE_DIRECT_URL_FILE, value: /etc/tierkeeper/database-direct/url}
{{- end }}
{{- if .caSecret.name }}
- {name: PGSSLROOTCERT, value: /etc/tierkeeper/database-ca/ca.crt}
- {name: PGSSLMODE, value: verify-full}
{{- end }}
{{- end }}

{{- define "tierkeeper.databaseVolumes" -}}
{{- include "tierkeeper.secretVolume" (list "database" .urlSecret "url") }}
{{- include "tierkeeper.secretVolume" (list "database-direct" .directURLSecret "url") }}
{{- include "tierkeeper.secretVolume" (list "database-ca" .caSecret "ca.crt") }}
{{- end }}
