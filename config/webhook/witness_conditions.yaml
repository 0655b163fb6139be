# The witness is called for what has an author or a mark, and not for finalizers, labels or other ConfigMaps.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: mutating-webhook-configuration
webhooks:
  - name: witness.identity.tierkeeper.dev
    matchConditions:
      - name: not-terminating
        expression: oldObject == null || !has(oldObject.metadata.deletionTimestamp)
      - name: spec-or-mark-changed
        expression: >-
          object == null || oldObject == null || object.?spec != oldObject.?spec ||
          ['changed-by', 'decision', 'lock', 'unlock'].exists(mark,
          object.metadata.?annotations[?('identity.tierkeeper.dev/' + mark)] != oldObject.metadata.?annotations[?('identity.tierkeeper.dev/' + mark)])
  - name: status-witness.identity.tierkeeper.dev
    matchConditions:
      - name: decision-on-the-status
        expression: >-
          request.name == 'tierkeeper-status' &&
          object.metadata.?annotations[?'identity.tierkeeper.dev/decision'] != oldObject.metadata.?annotations[?'identity.tierkeeper.dev/decision']
