# Written by make generate from config/. Do not edit.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  annotations:
    cert-manager.io/inject-ca-from: tierkeeper-system/tierkeeper-webhook-cert
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-mutating-webhook-configuration
webhooks:
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /witness
  failurePolicy: Ignore
  matchConditions:
  - expression: oldObject == null || !has(oldObject.metadata.deletionTimestamp)
    name: not-terminating
  - expression: object == null || oldObject == null || object.?spec != oldObject.?spec
      || ['changed-by', 'decision', 'lock', 'unlock'].exists(mark, object.metadata.?annotations[?('identity.tierkeeper.dev/'
      + mark)] != oldObject.metadata.?annotations[?('identity.tierkeeper.dev/' + mark)])
    name: spec-or-mark-changed
  name: witness.identity.tierkeeper.dev
  rules:
  - apiGroups:
    - identity.tierkeeper.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    - DELETE
    resources:
    - tenants
    - members
    - tiergrants
  sideEffects: None
  timeoutSeconds: 3
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /witness
  failurePolicy: Ignore
  matchConditions:
  - expression: request.name == 'tierkeeper-status' && object.metadata.?annotations[?'identity.tierkeeper.dev/decision']
      != oldObject.metadata.?annotations[?'identity.tierkeeper.dev/decision']
    name: decision-on-the-status
  name: status-witness.identity.tierkeeper.dev
  rules:
  - apiGroups:
    - ""
    apiVersions:
    - v1
    operations:
    - UPDATE
    resources:
    - configmaps
  sideEffects: None
  timeoutSeconds: 3
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /mutate--v1-pod
  failurePolicy: Fail
  name: pods.identity.tierkeeper.dev
  objectSelector:
    matchLabels:
      identity.tierkeeper.dev/sidecar: enabled
  rules:
  - apiGroups:
    - ""
    apiVersions:
    - v1
    operations:
    - CREATE
    resources:
    - pods
  sideEffects: None
