{{/*
A component's Deployment and disruption budget. Takes root and component, whose args, env, ports and volumes
are the lists in the templates tierkeeper.COMPONENT.*. Each volume is mounted at /etc/tierkeeper/NAME.
*/}}
{{- define "tierkeeper.workload" -}}
{{- $root := .root }}
{{- $component := .component }}
{{- $values := get $root.Values $component }}
{{- $selector := include "tierkeeper.selector" $component | fromYaml }}
{{- $metadata := include "tierkeeper.metadata" (dict "root" $root "name" $component "component" $component) }}
{{- $own := dict }}
{{- range list "args" "env" "ports" "volumes" }}
{{- $_ := set $own . (include (printf "tierkeeper.%s.%s" $component .) $root | fromYamlArray) }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
{{ $metadata }}
spec:
  replicas: {{ int $values.replicas }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "tierkeeper.labels" $root | fromYaml) $selector $values.podLabels | toYaml | nindent 8 }}
      {{- with $values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: tierkeeper-{{ $component }}
      {{- with $root.Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- range $field := list "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $values $field }}
      {{- dict $field . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- with $values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- toYaml $selector | nindent 14 }}
        {{- end }}
        {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      {{- $database := $root.Values.database }}
      {{- $migrates := and (eq $component "manager") ($database.ownerURLSecret).name }}
      {{- if $migrates }}
      initContainers:
        - name: migrate
          image: {{ include "tierkeeper.image" $root | quote }}
          imagePullPolicy: {{ $root.Values.image.pullPolicy }}
          command: [tierkeeper-manager, migrate]
          args:
            {{- include "tierkeeper.flag" (list "manager-role" $database.managerRole) | indent 12 }}
            {{- include "tierkeeper.flag" (list "hub-role" ($database.hubRole | default "")) | indent 12 }}
          env:
            {{- concat (include "tierkeeper.databaseEnv" (pick $database "caSecret") | fromYamlArray) $values.extraEnv | toYaml | nindent 12 }}
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: database-owner, mountPath: /etc/tierkeeper/database, readOnly: true}
            {{- if $database.caSecret.name }}
            - {name: database-ca, mountPath: /etc/tierkeeper/database-ca, readOnly: true}
            {{- end }}
            {{- with $values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      {{- end }}
      containers:
        - name: {{ $component }}
          image: {{ include "tierkeeper.image" $root | quote }}
          imagePullPolicy: {{ $root.Values.image.pullPolicy }}
          command: [tierkeeper-{{ $component }}]
          args:
            {{- concat $own.args $values.extraArgs | toYaml | nindent 12 }}
          env:
            {{- concat $own.env $values.extraEnv | toYaml | nindent 12 }}
          ports:
            {{- toYaml $own.ports | nindent 12 }}
          startupProbe:
            # The manager migrates the database, or waits for the replica that does, before it serves.
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
            failureThreshold: 450
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Keeps serving until the Services have dropped the pod.
            preStop:
              sleep: {seconds: 5}
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            {{- range $own.volumes }}
            - {name: {{ .name }}, mountPath: /etc/tierkeeper/{{ .name }}, readOnly: true}
            {{- end }}
            {{- with $values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- concat $own.volumes $values.extraVolumes | toYaml | nindent 8 }}
        {{- if $migrates }}
        {{- include "tierkeeper.secretVolume" (list "database-owner" $database.ownerURLSecret "url") | indent 8 }}
        {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ $metadata }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
{{- end }}

{{/* A Service with one port. Takes root, name, component, portName, port and target. */}}
{{- define "tierkeeper.service" -}}
apiVersion: v1
kind: Service
{{ include "tierkeeper.metadata" . }}
spec:
  selector:
    {{- include "tierkeeper.selector" .component | nindent 4 }}
  ports:
    - {name: {{ .portName }}, port: {{ .port }}, targetPort: {{ .target }}}
{{- end }}
