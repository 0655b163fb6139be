{{- define "tierkeeper.hub.args" }}
- --feed-address=:8443
- --feed-cert-dir=/etc/tierkeeper/feed-cert
- --listen-address=:8080
- --health-address=:8081
{{- include "tierkeeper.flag" (list "feed-review-interval" .Values.hub.reviewInterval) }}
{{- with (.Values.selfService).namespace }}
{{- include "tierkeeper.flag" (list "self-service-namespace" .) }}
{{- include "tierkeeper.flag" (list "self-service-invitations-per-hour" ($.Values.selfService.invitationsPerHour | default 50 | int)) }}
{{- end }}
{{- with .Values.console }}{{ if .url }}
{{- include "tierkeeper.flag" (list "console-url" .url) }}
{{- include "tierkeeper.flag" (list "console-client-id" .clientID) }}
{{- end }}{{ end }}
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
{{- if ((.Values.console).clientSecret).name }}
- {name: CONSOLE_CLIENT_SECRET_FILE, value: /etc/tierkeeper/console/client-secret}
{{- end }}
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
{{- include "tierkeeper.secretVolume" (list "console" (.Values.console).clientSecret "client-secret") }}
{{- end -}}

{{ include "tierkeeper.workload" (dict "root" . "component" "hub") }}
---
{{- /* Two Services, so that an Ingress to the public one can never expose the feed. */}}
{{ include "tierkeeper.service" (dict "root" . "name" "hub" "component" "hub" "portName" "http" "port" 80 "target" "http") }}
---
{{ include "tierkeeper.service" (dict "root" . "name" "hub-feed" "component" "hub" "portName" "https" "port" 443 "target" "feed") }}
