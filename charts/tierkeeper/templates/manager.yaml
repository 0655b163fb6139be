{{- define "tierkeeper.manager.args" }}
- --webhook-address=:9443
- --webhook-cert-dir=/etc/tierkeeper/webhook-cert
- --health-address=:8081
- --metrics-address=:8080
{{- include "tierkeeper.flag" (list "installation" (.Values.installation | default "$(INSTALLATION)")) }}
{{- include "tierkeeper.flag" (list "admin-namespaces" .Values.adminNamespaces) }}
{{- include "tierkeeper.flag" (list "admission-conflicts" .Values.admissionConflicts) }}
{{- include "tierkeeper.flag" (list "require-t3-approval" (.Values.requireT3Approval | default "")) }}
{{- include "tierkeeper.flag" (list "rename-grace" .Values.renameGrace) }}
{{- include "tierkeeper.flag" (list "sweep-interval" .Values.sweepInterval) }}
{{- range $username, $email := (.Values.people).emails }}
{{- include "tierkeeper.flag" (list "user-emails" (print $username "=" $email)) }}
{{- end }}
{{- include "tierkeeper.flag" (list "username-prefix" (.Values.people).usernamePrefixes) }}
{{- include "tierkeeper.flag" (list "robots" (.Values.people).robots) }}

{{- if eq .Values.certificates.source "selfSigned" }}
- --self-signed-webhook-secret=tierkeeper-webhook-cert
- --webhook-service=tierkeeper-webhook-service
- --self-signed-feed-secret=tierkeeper-feed-cert
- --feed-service=tierkeeper-hub-feed
- --validating-webhook-configuration=tierkeeper-validating-webhook-configuration
- --mutating-webhook-configuration=tierkeeper-mutating-webhook-configuration
{{- end }}

{{- if .Values.sidecar.inject }}
- --sidecar-hub-url=https://tierkeeper-hub-feed.{{ .Release.Namespace }}.svc
- --sidecar-hub-ca-file=/etc/tierkeeper/feed-ca/ca.crt
{{- include "tierkeeper.flag" (list "sidecar-image" (include "tierkeeper.image" .)) }}
{{- include "tierkeeper.flag" (list "sidecar-image-pull-policy" .Values.image.pullPolicy) }}
{{- include "tierkeeper.flag" (list "sidecar-resources" (toJson .Values.sidecar.resources)) }}
{{- range include "tierkeeper.sidecar.args" . | fromYamlArray }}
{{- include "tierkeeper.flag" (list "sidecar-arg" .) }}
{{- end }}
{{- end }}

{{- with .Values.auth0 }}{{ if .url }}
{{- include "tierkeeper.flag" (list "auth0-url" .url) }}
{{- include "tierkeeper.flag" (list "auth0-client-id" .clientID) }}
{{- include "tierkeeper.flag" (list "auth0-application-id" .applicationID) }}
{{- include "tierkeeper.flag" (list "auth0-connections" .connections) }}
{{- include "tierkeeper.flag" (list "auth0-plan" .plan) }}
{{- include "tierkeeper.flag" (list "auth0-rate-share" .rateShare) }}
{{- include "tierkeeper.flag" (list "auth0-rate-scale" .rateScale) }}
{{- end }}{{ end }}

{{- with .Values.cloudflare }}{{ if .accountID }}
{{- include "tierkeeper.flag" (list "cloudflare-account-id" .accountID) }}
{{- include "tierkeeper.flag" (list "cloudflare-api-url" .apiURL) }}
{{- include "tierkeeper.flag" (list "cloudflare-rate-limit" (int .rateLimit)) }}
{{- include "tierkeeper.flag" (list "cloudflare-rate-share" .rateShare) }}
{{- include "tierkeeper.flag" (list "cloudflare-operators-policy" .operatorsPolicyID) }}
{{- include "tierkeeper.flag" (list "cloudflare-operators-applications" .operatorsApplicationIDs) }}
{{- end }}{{ end }}

{{- with .Values.mail }}
{{- include "tierkeeper.flag" (list "mail" (ternary "on" "off" .enabled)) }}
{{- if .smtp.address }}
{{- include "tierkeeper.flag" (list "smtp-address" .smtp.address) }}
{{- include "tierkeeper.flag" (list "smtp-tls" .smtp.tls) }}
{{- include "tierkeeper.flag" (list "smtp-username" .smtp.username) }}
{{- include "tierkeeper.flag" (list "mail-from" .from) }}
{{- include "tierkeeper.flag" (list "operators-url" .operatorsURL) }}
{{- end }}
{{- if .smtp.caSecret.name }}
- --smtp-ca-file=/etc/tierkeeper/smtp-ca/ca.crt
{{- end }}
{{- if .templatesConfigMap }}
- --mail-templates=/etc/tierkeeper/mail-templates
{{- end }}
{{- end }}
{{- end }}

{{- define "tierkeeper.sidecar.args" }}
{{- include "tierkeeper.railFlags" .Values.rails }}
{{- include "tierkeeper.flag" (list "max-staleness" .Values.sidecar.maxStaleness) }}
{{- include "tierkeeper.flag" (list "grpc-address" .Values.sidecar.grpcAddress) }}
{{- end }}

{{- define "tierkeeper.manager.env" }}
- name: POD_NAMESPACE
  valueFrom:
    fieldRef: {fieldPath: metadata.namespace}
{{- with .Values.installationConfigMap }}
- name: INSTALLATION
  valueFrom:
    configMapKeyRef: {name: {{ quote . }}, key: INSTALLATION}
{{- end }}
{{- include "tierkeeper.databaseEnv" .Values.database }}
{{- if .Values.auth0.clientSecret.name }}
- {name: AUTH0_CLIENT_SECRET_FILE, value: /etc/tierkeeper/auth0/client-secret}
{{- end }}
{{- if .Values.cloudflare.apiTokenSecret.name }}
- {name: CLOUDFLARE_API_TOKEN_FILE, value: /etc/tierkeeper/cloudflare/api-token}
{{- end }}
{{- if .Values.mail.smtp.passwordSecret.name }}
- {name: SMTP_PASSWORD_FILE, value: /etc/tierkeeper/smtp/password}
{{- end }}
{{- end }}

{{- define "tierkeeper.manager.ports" }}
- {name: webhook, containerPort: 9443}
- {name: health, containerPort: 8081}
- {name: metrics, containerPort: 8080}
{{- end }}

{{- define "tierkeeper.manager.volumes" }}
- name: webhook-cert
  secret:
    secretName: tierkeeper-webhook-cert
{{- if .Values.sidecar.inject }}
- name: feed-ca
  secret:
    secretName: tierkeeper-feed-cert
    items: [{key: ca.crt, path: ca.crt}]
    optional: true # the manager may be the one to write it
{{- end }}
{{- include "tierkeeper.databaseVolumes" .Values.database }}
{{- include "tierkeeper.secretVolume" (list "auth0" .Values.auth0.clientSecret "client-secret") }}
{{- include "tierkeeper.secretVolume" (list "cloudflare" .Values.cloudflare.apiTokenSecret "api-token") }}
{{- include "tierkeeper.secretVolume" (list "smtp" .Values.mail.smtp.passwordSecret "password") }}
{{- include "tierkeeper.secretVolume" (list "smtp-ca" .Values.mail.smtp.caSecret "ca.crt") }}
{{- with .Values.mail.templatesConfigMap }}
- name: mail-templates
  configMap: {name: {{ quote . }}}
{{- end }}
{{- end -}}

{{- /* The manager fills it. With no data here, neither a sync nor an upgrade empties it. */ -}}
apiVersion: v1
kind: Secret
{{ include "tierkeeper.metadata" (dict "root" . "name" "seal") }}
type: Opaque
---
{{ include "tierkeeper.workload" (dict "root" . "component" "manager") }}
---
{{ include "tierkeeper.service" (dict "root" . "name" "webhook-service" "component" "manager" "portName" "https" "port" 443 "target" "webhook") }}
---
{{ include "tierkeeper.service" (dict "root" . "name" "manager-metrics" "component" "manager" "portName" "metrics" "port" 8080 "target" "metrics") }}
