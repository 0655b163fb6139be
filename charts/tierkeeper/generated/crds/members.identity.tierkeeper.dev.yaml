# Written by make generate from config/. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  labels:
    app.kubernetes.io/name: tierkeeper
  name: members.identity.tierkeeper.dev
spec:
  group: identity.tierkeeper.dev
  names:
    categories:
    - tierkeeper
    kind: Member
    listKind: MemberList
    plural: members
    singular: member
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.email
      name: Email
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.id
      name: ID
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: Member is one person, whatever the number of tenants they belong
          to. By itself it gives no access.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: spec declares the person.
            properties:
              credentials:
                description: credentials lists known logins. Normally they are learnt,
                  and this stays empty.
                items:
                  description: Credential is one login of a person.
                  properties:
                    externalID:
                      description: 'externalID is the login''s ID at the provider:
                        for auth0, the user''s subject.'
                      maxLength: 1400
                      type: string
                      x-kubernetes-validations:
                      - message: must be printable ASCII with no space at either end,
                          such as auth0|5f7c8ec7c33c6c004bbafe82
                        rule: self.matches('^[!-~]([ -~]*[!-~])?$')
                    provider:
                      description: provider says who issued the login. Tierkeeper
                        acts on auth0 and stores any other as it is.
                      maxLength: 63
                      type: string
                      x-kubernetes-validations:
                      - message: must be a lower-case name such as auth0
                        rule: self.matches('^[a-z0-9][a-z0-9._-]*$')
                    revoked:
                      description: revoked shuts this login out, even if it proves
                        the Member's email.
                      type: boolean
                  required:
                  - externalID
                  - provider
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - provider
                - externalID
                x-kubernetes-list-type: map
              deactivated:
                description: deactivated ends all of this person's access until it
                  is unset.
                type: boolean
              displayName:
                description: displayName is the name that people see.
                maxLength: 255
                type: string
                x-kubernetes-validations:
                - message: must not contain a NUL character
                  rule: '!self.matches(''\\x00'')'
              email:
                description: |-
                  email decides whom this Member's grants reach. It is compared trimmed and in lower case.
                  Changing it keeps the user ID, and every learnt login must prove the new address.
                maxLength: 254
                type: string
                x-kubernetes-validations:
                - message: must be one plain ASCII address such as owner@acme.example
                  rule: self.matches('^\\s*[A-Za-z0-9!#$%&\\x27*+/=?^_{|}~-]+([.][A-Za-z0-9!#$%&\\x27*+/=?^_{|}~-]+)*@[A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?([.][A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?)+\\s*$')
              id:
                description: |-
                  id keeps an existing user ID. It is set once. Without it a new email gets a new ID,
                  and an email that was declared before gets its old ID back.
                maxLength: 36
                type: string
                x-kubernetes-validations:
                - message: must be a UUID such as 6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10
                  rule: self.matches('^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$')
              title:
                description: title is the person's job title, kept in the users table
                  for applications to read.
                maxLength: 255
                type: string
                x-kubernetes-validations:
                - message: must not contain a NUL character
                  rule: '!self.matches(''\\x00'')'
            required:
            - email
            type: object
            x-kubernetes-validations:
            - fieldPath: .id
              message: is set once; to give the email to someone new, delete this
                Member and declare it again
              rule: '!has(oldSelf.id) || (has(self.id) && self.id.lowerAscii() ==
                oldSelf.id.lowerAscii())'
          status:
            default:
              observedGeneration: -1
            description: status is what Tierkeeper has made of the spec.
            properties:
              access:
                description: access lists what the person holds now, at most the first
                  100 tenants.
                items:
                  description: Access is what a person holds in one tenant.
                  properties:
                    tenant:
                      description: tenant is the tenant's name. It is absent for T3.
                      maxLength: 50
                      type: string
                    tiers:
                      description: tiers are the tiers in force.
                      items:
                        description: Tier is a level of access.
                        enum:
                        - T3
                        - T4
                        - T4A
                        type: string
                      maxItems: 3
                      type: array
                      x-kubernetes-list-type: atomic
                  required:
                  - tiers
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-type: atomic
              conditions:
                description: conditions give the detail. Each message names the cause
                  and the next step.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                maxItems: 16
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              firstSignIn:
                description: firstSignIn is when a sidecar first saw this person.
                format: date-time
                type: string
              id:
                description: id is the UUID of this object's row in Postgres.
                maxLength: 36
                pattern: ^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$
                type: string
              lastHandledLock:
                description: lastHandledLock is a digest of the last value of the
                  identity.tierkeeper.dev/lock annotation that was acted on.
                maxLength: 64
                type: string
              lastHandledReconcile:
                description: lastHandledReconcile is the last value of the identity.tierkeeper.dev/reconcile
                  annotation that was acted on.
                maxLength: 262144
                type: string
              lock:
                description: lock is present while the person is locked, and shows
                  their newest lock.
                properties:
                  at:
                    description: at is when the lock took effect.
                    format: date-time
                    type: string
                  by:
                    description: by is who locked the person, or unknown if admission
                      did not see it.
                    maxLength: 1024
                    type: string
                  emails:
                    description: emails lists the addresses that the person has had
                      while locked, at most the first 100.
                    items:
                      maxLength: 1024
                      type: string
                    maxItems: 100
                    type: array
                    x-kubernetes-list-type: atomic
                  id:
                    description: id names this lock. An unlock must give it.
                    maxLength: 64
                    type: string
                  reason:
                    description: reason is why.
                    maxLength: 1024
                    type: string
                required:
                - at
                - by
                - id
                type: object
              observedGeneration:
                default: -1
                description: observedGeneration is the generation that this status
                  describes, or -1 before the first pass.
                format: int64
                type: integer
              phase:
                description: |-
                  phase sums up the state. A Tenant is Pending, Active, Suspended or Blocked.
                  A Member is Invited, Active, Deactivated, Locked or Blocked.
                  A TierGrant is Pending, AwaitingApproval, Scheduled, Active, Suspended, Expired, Revoked or Blocked.
                maxLength: 32
                type: string
              providers:
                description: providers lists the providers with a login linked to
                  this person.
                items:
                  maxLength: 63
                  type: string
                maxItems: 64
                type: array
                x-kubernetes-list-type: atomic
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
