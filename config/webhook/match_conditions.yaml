# The API server calls a webhook only when all of its conditions hold. These let every change that
# takes access away, or leaves the spec alone, pass while the manager is down. Deletes are never sent.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: validating-webhook-configuration
webhooks:
  - name: tenants.identity.tierkeeper.dev
    matchConditions:
      - name: not-terminating
        expression: "!has(object.metadata.deletionTimestamp)"
      - name: spec-changed
        expression: oldObject == null || object.?spec != oldObject.?spec
      - name: not-suspending
        expression: >-
          oldObject == null || !object.?spec.?suspended.orValue(false) || oldObject.?spec.?suspended.orValue(false)
  - name: members.identity.tierkeeper.dev
    matchConditions:
      - name: not-terminating
        expression: "!has(object.metadata.deletionTimestamp)"
      - name: identity-changed-or-reactivating
        expression: >-
          oldObject == null || object.spec.email != oldObject.spec.email || object.spec.?id != oldObject.spec.?id ||
          (object.spec.?credentials.orValue([]).exists(c, !c.?revoked.orValue(false) && !oldObject.spec.?credentials.orValue([]).exists(o,
          o.provider == c.provider && o.externalID == c.externalID && !o.?revoked.orValue(false))) ||
          oldObject.spec.?credentials.orValue([]).exists(o, o.?revoked.orValue(false) && !(o in object.spec.?credentials.orValue([])))) &&
          object.spec.?credentials.orValue([]).all(c, !c.?revoked.orValue(false) || c in oldObject.spec.?credentials.orValue([])) ||
          (oldObject.spec.?deactivated.orValue(false) && !object.spec.?deactivated.orValue(false))
      - name: not-deactivating
        expression: >-
          oldObject == null || !object.spec.?deactivated.orValue(false) || oldObject.spec.?deactivated.orValue(false)
  - name: tiergrants.identity.tierkeeper.dev
    matchConditions:
      - name: not-terminating
        expression: "!has(object.metadata.deletionTimestamp)"
      - name: not-revoking
        expression: oldObject == null || !object.spec.?revoked.orValue(false)
      - name: more-than-narrowed
        expression: >-
          oldObject == null ||
          object.spec.exists(k, !(k in ['expiresAt', 'reason', 'revoked', 'roles', 'scopes']) && (!(k in oldObject.spec) || object.spec[k] != oldObject.spec[k])) ||
          oldObject.spec.exists(k, !(k in ['reason', 'revoked', 'roles', 'scopes']) && !(k in object.spec)) ||
          ['roles', 'scopes'].exists(k, object.spec[?k].orValue([]).exists(v, !(v in oldObject.spec[?k].orValue([])))) ||
          oldObject.spec.?revoked.orValue(false) ||
          (has(oldObject.spec.expiresAt) && timestamp(object.spec.expiresAt) > timestamp(oldObject.spec.expiresAt))
