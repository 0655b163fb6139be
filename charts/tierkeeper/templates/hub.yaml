{{- define "tierkeeper.hub.args" }}
- --feed-address=:8443
- --feed-cert-dir=/etc/tierkeeper/feed-cert
- --listen-address=:8080
- --health-address=:8081
{{- include "tierkeeper.flag" (list "feed-review-interval" .Values.hub.reviewInterval) }}
{{- include "tierkeeper.railFlags" .Values.rails }}
{{- end }}

{{- /* The value database as the hub sees it. */}}
{{- define "tierkeeper.hub.database" }}
{{- with .Values.database }}
{{- if (.hubURLSecret).name }}
{{- dict "urlSecret" .hubURLSecret "directURLSecret" .hubDirectURLSecret "caSecret" .caSecret | toJson }}
{{- else }}
{{- toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{- define "tierkeeper.hub.env" }}
{{- include "tierkeeper.databaseEnv" (include "tierkeeper.hub.database" . | fromJson) }}
{{- end }}

{{- define "tierkeeper.hub.ports" }}
- {name: feed, containerPort: 8443}
- {name: http, containerPort: 8080}
- {name: health, containerPort: 8081}
{{- end }}

{{- define "tierkeeper.hub.volumes" }}
- name: feed-cert
  secret:
    secretName: tierkeeper-feed-cert
    items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}] # not the CA's key
    optional: true # the hub waits for them, unready
{{- include "tierkeeper.databaseVolumes" (include "tierkeeper.hub.database" . | fromJson) }}
{{- end -}}

{{ include "tierkeeper.workload" (dict "root" . "component" "hub") }}
---
{{- /* Two Services, so that an Ingress to the public one can never expose the feed. */}}
{{ include "tierkeeper.service" (dict "root" . "name" "hub" "component" "hub" "portName" "http" "port" 80 "target" "http") }}
---
{{ include "tierkeeper.service" (dict "root" . "name" "hub-feed" "component" "hub" "portName" "https" "port" 443 "target" "feed") }}
