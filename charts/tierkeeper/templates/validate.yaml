{{- /* Renders nothing. values.schema.json judges each value alone; these are the rules between values. */}}
{{- $values := .Values | toJson | fromJson }}
{{- $problems := list }}

{{- if not (or $values.installation $values.installationConfigMap) }}
{{- $problems = append $problems "installation is required: a name such as production, which must never change" }}
{{- else if and $values.installation $values.installationConfigMap }}
{{- $problems = append $problems "installation and installationConfigMap are both set: keep one" }}
{{- else if contains "-tenant-" (print $values.installation "-") }}
{{- $problems = append $problems "installation must not have tenant as a later word: its policy names could be another installation's" }}
{{- end }}
{{- if not $values.database.urlSecret.name }}
{{- $problems = append $problems "database.urlSecret.name is required: a Secret with the Postgres connection string" }}
{{- end }}

{{- /* When the value on the left is set, those on the right are required. */}}
{{- $needs := dict
  "database.ownerURLSecret.name" (list "database.managerRole")
  "database.managerRole" (list "database.ownerURLSecret.name")
  "database.hubRole" (list "database.ownerURLSecret.name" "database.hubURLSecret.name")
  "database.hubDirectURLSecret.name" (list "database.hubURLSecret.name")
  "auth0.url" (list "auth0.clientID" "auth0.applicationID" "auth0.clientSecret.name")
  "auth0.clientID" (list "auth0.url")
  "auth0.applicationID" (list "auth0.url")
  "auth0.clientSecret.name" (list "auth0.url")
  "cloudflare.accountID" (list "cloudflare.apiTokenSecret.name")
  "cloudflare.apiTokenSecret.name" (list "cloudflare.accountID")
  "cloudflare.operatorsPolicyID" (list "cloudflare.accountID")
  "cloudflare.operatorsApplicationIDs" (list "cloudflare.accountID")
  "mail.smtp.address" (list "mail.from")
  "mail.smtp.username" (list "mail.smtp.address" "mail.smtp.passwordSecret.name")
  "mail.smtp.passwordSecret.name" (list "mail.smtp.username")
  "mail.smtp.caSecret.name" (list "mail.smtp.address")
  "mail.from" (list "mail.smtp.address")
  "mail.operatorsURL" (list "mail.smtp.address")
  "mail.templatesConfigMap" (list "mail.smtp.address")
  "console.url" (list "console.clientID" "console.clientSecret.name" "rails.auth0.issuers")
  "console.clientID" (list "console.url")
  "console.clientSecret.name" (list "console.url")
  "rails.auth0.issuers" (list "rails.auth0.audiences")
  "rails.auth0.audiences" (list "rails.auth0.issuers")
  "rails.auth0.claimNamespaces" (list "rails.auth0.issuers")
  "rails.access.issuers" (list "rails.access.audiences")
  "rails.access.audiences" (list "rails.access.issuers")
  "sidecar.grpcAddress" (list "sidecar.inject")
  "networkPolicy.webhookFrom" (list "networkPolicy.enabled")
}}
{{- range $given, $needed := $needs }}
{{- range $needed }}
{{- if and (include "tierkeeper.isSet" (list $values $given)) (not (include "tierkeeper.isSet" (list $values .))) }}
{{- $problems = append $problems (printf "%s is required when %s is set" . $given) }}
{{- end }}
{{- end }}
{{- end }}

{{- with ($values.selfService).namespace }}
{{- if has . (append $values.adminNamespaces $.Release.Namespace) }}
{{- $problems = append $problems "selfService.namespace must not be an admin namespace or the release's: grants there could be for any tier and tenant" }}
{{- end }}
{{- end }}

{{- with $values.sidecar.grpcAddress }}
{{- $port := splitList ":" . | last | atoi }}
{{- if or (lt $port 1024) (gt $port 65535) (has $port (list 4180 4181)) }}
{{- $problems = append $problems "sidecar.grpcAddress needs a port from 1024 to 65535, other than the sidecar's own 4180 and 4181" }}
{{- end }}
{{- end }}
{{- range list "feedFrom" "apiFrom" "metricsFrom" }}
{{- if and (not $values.networkPolicy.enabled) (ne (get $values.networkPolicy . | toJson) `[{"namespaceSelector":{}}]`) }}
{{- $problems = append $problems (printf "networkPolicy.enabled is required when networkPolicy.%s is set" .) }}
{{- end }}
{{- end }}

{{- range $component := list "manager" "hub" }}
{{- range list "app.kubernetes.io/name" "app.kubernetes.io/component" "app.kubernetes.io/version" "identity.tierkeeper.dev/sidecar" }}
{{- if hasKey (get $values $component).podLabels . }}
{{- $problems = append $problems (printf "%s.podLabels must not set %s" $component .) }}
{{- end }}
{{- end }}
{{- end }}

{{- with $problems }}{{ fail (join "\n" .) }}{{ end }}

{{- /* Not empty if a value is set. Takes a list of the values and a dotted path. */}}
{{- define "tierkeeper.isSet" }}
{{- $value := first . }}
{{- range splitList "." (last .) }}{{ $value = get ($value | default dict) . }}{{ end }}
{{- if $value }}set{{ end }}
{{- end }}
