{{- /* No caBundle: the manager or cert-manager writes it, and a field must have one writer. */}}
{{- range $path, $_ := .Files.Glob "generated/webhooks/*" }}
{{- $configuration := include "tierkeeper.generated" (dict "root" $ "path" $path) | fromJson }}
{{- if eq $.Values.certificates.source "selfSigned" }}
{{- $_ := unset $configuration.metadata "annotations" }}
{{- else }}
{{- $_ := set $configuration.metadata "annotations" (dict "cert-manager.io/inject-ca-from" (print $.Release.Namespace "/tierkeeper-webhook-cert")) }}
{{- end }}
{{- $webhooks := list }}
{{- range $configuration.webhooks }}
{{- if or $.Values.sidecar.inject (ne .name "pods.identity.tierkeeper.dev") }}
{{- $webhooks = append $webhooks . }}
{{- end }}
{{- end }}
---
{{ toYaml (set $configuration "webhooks" $webhooks) }}
{{- end }}
