# Written by make generate from config/. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tiergrants.identity.tierkeeper.dev
spec:
  group: identity.tierkeeper.dev
  names:
    categories:
    - tierkeeper
    kind: TierGrant
    listKind: TierGrantList
    plural: tiergrants
    shortNames:
    - tg
    singular: tiergrant
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.member
      name: Member
      type: string
    - jsonPath: .spec.tier
      name: Tier
      type: string
    - jsonPath: .spec.tenant
      name: Tenant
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
    - jsonPath: .spec.expiresAt
      name: Expires
      type: string
    - jsonPath: .status.email
      name: Email
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          TierGrant gives one Member one tier. Its namespace is its authority: a grant counts in an admin
          namespace, or in one that its Tenant lists under grantNamespaces.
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
            description: spec declares the access.
            properties:
              expiresAt:
                description: expiresAt is when the access ends, such as 2027-02-01T00:00:00Z.
                  The default is never.
                format: date-time
                pattern: ^(2027-01-04T00:00:00Z|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):[0-5]\d))$
                type: string
                x-kubernetes-validations:
                - message: must be a time from 1970 to 9999, written like 2027-02-01T00:00:00Z
                  rule: self >= timestamp('1970-01-01T00:00:00Z') && self <= timestamp('9999-12-31T23:59:59Z')
              grantedBy:
                description: grantedBy is the name of the Member who answers for this
                  grant. It is a record, not proof.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: must be the name of a Member, not an email
                  rule: self.matches('^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$')
              member:
                description: member is the name of the Member who gets the access.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: must be the name of a Member, not an email
                  rule: self.matches('^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$')
              notBefore:
                description: notBefore is when the access starts, such as 2027-01-04T00:00:00Z.
                  The default is at once.
                format: date-time
                pattern: ^(2027-01-04T00:00:00Z|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):[0-5]\d))$
                type: string
                x-kubernetes-validations:
                - message: must be a time from 1970 to 9999, written like 2027-01-04T00:00:00Z
                  rule: self >= timestamp('1970-01-01T00:00:00Z') && self <= timestamp('9999-12-31T23:59:59Z')
              reason:
                description: reason says why the access is needed. It is required
                  for T3.
                maxLength: 1024
                type: string
                x-kubernetes-validations:
                - message: must not contain a NUL character
                  rule: '!self.matches(''\\x00'')'
              revoked:
                description: revoked ends the access and keeps the object as a record.
                type: boolean
              roles:
                description: roles names the Tenant's roles that the person gets,
                  with their capabilities.
                items:
                  description: RoleName is the name of one of a tenant's roles.
                  maxLength: 63
                  type: string
                  x-kubernetes-validations:
                  - message: 'must start with a letter or digit and hold only those
                      and . _ : -, such as engineer'
                    rule: self.matches('^[A-Za-z0-9][A-Za-z0-9._:-]*$')
                maxItems: 24
                type: array
                x-kubernetes-list-type: set
              scopes:
                description: scopes mean nothing to Tierkeeper. Workloads get them,
                  and can require one.
                items:
                  maxLength: 255
                  type: string
                  x-kubernetes-validations:
                  - message: 'goes into a header: use printable ASCII with no space
                      or comma, and not a bare -'
                    rule: self.matches('^[!-~]+$') && !self.contains(',') && self
                      != '-'
                maxItems: 256
                type: array
                x-kubernetes-list-type: set
              tenant:
                description: tenant is the name of the Tenant. It is required for
                  T4 and T4A, and forbidden for T3.
                maxLength: 50
                type: string
                x-kubernetes-validations:
                - message: must be the name of a Tenant
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              tier:
                description: tier is T3 (platform operator), T4 (tenant administrator)
                  or T4A (tenant user, takes a seat).
                enum:
                - T3
                - T4
                - T4A
                type: string
            required:
            - member
            - tier
            type: object
            x-kubernetes-validations:
            - fieldPath: .tenant
              message: is required for T4 and T4A; name a Tenant
              reason: FieldValueRequired
              rule: self.tier == 'T3' || has(self.tenant)
            - fieldPath: .tenant
              message: T3 is platform-wide; remove tenant, or use tier T4 or T4A
              reason: FieldValueForbidden
              rule: self.tier != 'T3' || !has(self.tenant)
            - fieldPath: .reason
              message: is required for T3; say why this person needs it
              reason: FieldValueRequired
              rule: self.tier != 'T3' || (has(self.reason) && self.reason.trim().size()
                > 0)
            - fieldPath: .expiresAt
              message: must be later than notBefore; to cancel a grant that has not
                started, set revoked
              rule: '!has(self.notBefore) || !has(self.expiresAt) || self.notBefore
                < self.expiresAt'
            - fieldPath: .roles
              message: roles belong to a tenant, and T3 meets every requirement; remove
                them
              reason: FieldValueForbidden
              rule: self.tier != 'T3' || !has(self.roles) || self.roles.size() ==
                0
            - fieldPath: .scopes
              message: roles and scopes go into headers, and may take 2 KiB together,
                commas included; shorten them
              rule: '(has(self.roles) ? self.roles.map(r, r.size() + 1).sum() : 0)
                + (has(self.scopes) ? self.scopes.map(s, s.size() + 1).sum() : 0)
                <= 2049'
          status:
            default:
              observedGeneration: -1
            description: status is what Tierkeeper has made of the spec.
            properties:
              approval:
                description: approval is present while the grant's tier needs approval
                  and the grant has not ended.
                properties:
                  approved:
                    description: approved are the terms of the last approval, when
                      they differ from those.
                    properties:
                      credentials:
                        description: credentials are the logins that the Member declares.
                        items:
                          description: Credential is one login of a person.
                          properties:
                            externalID:
                              description: 'externalID is the login''s ID at the provider:
                                for auth0, the user''s subject.'
                              maxLength: 1400
                              type: string
                              x-kubernetes-validations:
                              - message: must be printable ASCII with no space at
                                  either end, such as auth0|5f7c8ec7c33c6c004bbafe82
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
                              description: revoked shuts this login out, even if it
                                proves the Member's email.
                              type: boolean
                          required:
                          - externalID
                          - provider
                          type: object
                        maxItems: 32
                        type: array
                        x-kubernetes-list-type: atomic
                      email:
                        description: email is the Member's address.
                        maxLength: 254
                        type: string
                      expiresAt:
                        description: expiresAt is the grant's.
                        format: date-time
                        type: string
                      notBefore:
                        description: notBefore is the grant's.
                        format: date-time
                        type: string
                      roles:
                        description: roles are the grant's.
                        items:
                          description: RoleName is the name of one of a tenant's roles.
                          maxLength: 63
                          type: string
                          x-kubernetes-validations:
                          - message: 'must start with a letter or digit and hold only
                              those and . _ : -, such as engineer'
                            rule: self.matches('^[A-Za-z0-9][A-Za-z0-9._:-]*$')
                        maxItems: 24
                        type: array
                        x-kubernetes-list-type: atomic
                      scopes:
                        description: scopes are the grant's.
                        items:
                          maxLength: 255
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: atomic
                      tenant:
                        description: tenant is the grant's.
                        maxLength: 50
                        type: string
                      tier:
                        description: tier is the grant's.
                        enum:
                        - T3
                        - T4
                        - T4A
                        type: string
                    required:
                    - email
                    - tier
                    type: object
                  at:
                    description: at is when they did.
                    format: date-time
                    type: string
                  authors:
                    description: 'authors are the Kubernetes users who applied or
                      changed the grant, and so cannot approve it: at most the last
                      100.'
                    items:
                      maxLength: 4096
                      type: string
                    maxItems: 100
                    type: array
                    x-kubernetes-list-type: atomic
                  by:
                    description: by is the Kubernetes user who decided.
                    maxLength: 4096
                    type: string
                  reason:
                    description: reason is what they gave as theirs.
                    maxLength: 1024
                    type: string
                  receipt:
                    description: receipt is the manager's signed copy, from which
                      a database that has lost the approval gets it back.
                    maxLength: 524288
                    type: string
                  request:
                    description: request is what the next decision must name. It changes
                      with each decision and each change of terms.
                    maxLength: 36
                    type: string
                  state:
                    description: state is Pending, Approved, Denied, or Standing for
                      a grant that was in force when the requirement was turned on.
                    maxLength: 16
                    type: string
                  terms:
                    description: terms are what the grant asks for now.
                    properties:
                      credentials:
                        description: credentials are the logins that the Member declares.
                        items:
                          description: Credential is one login of a person.
                          properties:
                            externalID:
                              description: 'externalID is the login''s ID at the provider:
                                for auth0, the user''s subject.'
                              maxLength: 1400
                              type: string
                              x-kubernetes-validations:
                              - message: must be printable ASCII with no space at
                                  either end, such as auth0|5f7c8ec7c33c6c004bbafe82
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
                              description: revoked shuts this login out, even if it
                                proves the Member's email.
                              type: boolean
                          required:
                          - externalID
                          - provider
                          type: object
                        maxItems: 32
                        type: array
                        x-kubernetes-list-type: atomic
                      email:
                        description: email is the Member's address.
                        maxLength: 254
                        type: string
                      expiresAt:
                        description: expiresAt is the grant's.
                        format: date-time
                        type: string
                      notBefore:
                        description: notBefore is the grant's.
                        format: date-time
                        type: string
                      roles:
                        description: roles are the grant's.
                        items:
                          description: RoleName is the name of one of a tenant's roles.
                          maxLength: 63
                          type: string
                          x-kubernetes-validations:
                          - message: 'must start with a letter or digit and hold only
                              those and . _ : -, such as engineer'
                            rule: self.matches('^[A-Za-z0-9][A-Za-z0-9._:-]*$')
                        maxItems: 24
                        type: array
                        x-kubernetes-list-type: atomic
                      scopes:
                        description: scopes are the grant's.
                        items:
                          maxLength: 255
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: atomic
                      tenant:
                        description: tenant is the grant's.
                        maxLength: 50
                        type: string
                      tier:
                        description: tier is the grant's.
                        enum:
                        - T3
                        - T4
                        - T4A
                        type: string
                    required:
                    - email
                    - tier
                    type: object
                required:
                - request
                - state
                type: object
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
              email:
                description: email is the address that the grant reaches.
                maxLength: 254
                type: string
              id:
                description: id is the UUID of this object's row in Postgres.
                maxLength: 36
                pattern: ^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$
                type: string
              invitation:
                description: invitation is the Auth0 invitation that the person has
                  not yet accepted.
                properties:
                  expiresAt:
                    description: expiresAt is when its link stops working.
                    format: date-time
                    type: string
                  sentAt:
                    description: sentAt is when the invitation was made.
                    format: date-time
                    type: string
                  state:
                    description: state is Pending or Expired.
                    maxLength: 16
                    type: string
                required:
                - expiresAt
                - sentAt
                - state
                type: object
              lastHandledReconcile:
                description: lastHandledReconcile is the last value of the identity.tierkeeper.dev/reconcile
                  annotation that was acted on.
                maxLength: 262144
                type: string
              lastHandledResend:
                description: lastHandledResend is the last value of the identity.tierkeeper.dev/resend-invitation
                  annotation that was acted on.
                maxLength: 262144
                type: string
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
              since:
                description: since is when the grant last came into force.
                format: date-time
                type: string
              until:
                description: until is when that access ends or ended.
                format: date-time
                type: string
            type: object
        required:
        - spec
        type: object
    selectableFields:
    - jsonPath: .spec.member
    - jsonPath: .spec.tenant
    - jsonPath: .spec.tier
    served: true
    storage: true
    subresources:
      status: {}
