# Written by make generate from config/. Do not edit.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  annotations:
    cert-manager.io/inject-ca-from: tierkeeper-system/tierkeeper-webhook-cert
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tierkeeper-validating-webhook-configuration
webhooks:
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /validate-identity-tierkeeper-dev-v1alpha1-tenant
  failurePolicy: Fail
  matchConditions:
  - expression: '!has(object.metadata.deletionTimestamp)'
    name: not-terminating
  - expression: oldObject == null || object.?spec != oldObject.?spec
    name: spec-changed
  - expression: oldObject == null || !object.?spec.?suspended.orValue(false) || oldObject.?spec.?suspended.orValue(false)
    name: not-suspending
  name: tenants.identity.tierkeeper.dev
  rules:
  - apiGroups:
    - identity.tierkeeper.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - tenants
  sideEffects: None
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /validate-identity-tierkeeper-dev-v1alpha1-member
  failurePolicy: Fail
  matchConditions:
  - expression: '!has(object.metadata.deletionTimestamp)'
    name: not-terminating
  - expression: oldObject == null || object.spec.email != oldObject.spec.email ||
      object.spec.?id != oldObject.spec.?id || (object.spec.?credentials.orValue([]).exists(c,
      !c.?revoked.orValue(false) && !oldObject.spec.?credentials.orValue([]).exists(o,
      o.provider == c.provider && o.externalID == c.externalID && !o.?revoked.orValue(false)))
      || oldObject.spec.?credentials.orValue([]).exists(o, o.?revoked.orValue(false)
      && !(o in object.spec.?credentials.orValue([])))) && object.spec.?credentials.orValue([]).all(c,
      !c.?revoked.orValue(false) || c in oldObject.spec.?credentials.orValue([]))
      || (oldObject.spec.?deactivated.orValue(false) && !object.spec.?deactivated.orValue(false))
    name: identity-changed-or-reactivating
  - expression: oldObject == null || !object.spec.?deactivated.orValue(false) || oldObject.spec.?deactivated.orValue(false)
    name: not-deactivating
  name: members.identity.tierkeeper.dev
  rules:
  - apiGroups:
    - identity.tierkeeper.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - members
  sideEffects: None
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tierkeeper-webhook-service
      namespace: tierkeeper-system
      path: /validate-identity-tierkeeper-dev-v1alpha1-tiergrant
  failurePolicy: Fail
  matchConditions:
  - expression: '!has(object.metadata.deletionTimestamp)'
    name: not-terminating
  - expression: oldObject == null || !object.spec.?revoked.orValue(false)
    name: not-revoking
  - expression: oldObject == null || object.spec.exists(k, !(k in ['expiresAt', 'reason',
      'revoked', 'roles', 'scopes']) && (!(k in oldObject.spec) || object.spec[k]
      != oldObject.spec[k])) || oldObject.spec.exists(k, !(k in ['reason', 'revoked',
      'roles', 'scopes']) && !(k in object.spec)) || ['roles', 'scopes'].exists(k,
      object.spec[?k].orValue([]).exists(v, !(v in oldObject.spec[?k].orValue([]))))
      || oldObject.spec.?revoked.orValue(false) || (has(oldObject.spec.expiresAt)
      && timestamp(object.spec.expiresAt) > timestamp(oldObject.spec.expiresAt))
    name: more-than-narrowed
  name: tiergrants.identity.tierkeeper.dev
  rules:
  - apiGroups:
    - identity.tierkeeper.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - tiergrants
  sideEffects: None
