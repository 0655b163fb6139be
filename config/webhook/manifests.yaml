---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: mutating-webhook-configuration
webhooks:
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: webhook-service
      namespace: system
      path: /mutate--v1-pod
  failurePolicy: Fail
  name: pods.identity.tierkeeper.dev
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
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: webhook-service
      namespace: system
      path: /witness
  failurePolicy: Ignore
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
      name: webhook-service
      namespace: system
      path: /witness
  failurePolicy: Ignore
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
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: validating-webhook-configuration
webhooks:
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: webhook-service
      namespace: system
      path: /validate-identity-tierkeeper-dev-v1alpha1-member
  failurePolicy: Fail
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
      name: webhook-service
      namespace: system
      path: /validate-identity-tierkeeper-dev-v1alpha1-tenant
  failurePolicy: Fail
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
      name: webhook-service
      namespace: system
      path: /validate-identity-tierkeeper-dev-v1alpha1-tiergrant
  failurePolicy: Fail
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
