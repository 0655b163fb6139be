# Written by make generate from config/. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  labels:
    app.kubernetes.io/name: tierkeeper
  name: tenants.identity.tierkeeper.dev
spec:
  group: identity.tierkeeper.dev
  names:
    categories:
    - tierkeeper
    kind: Tenant
    listKind: TenantList
    plural: tenants
    singular: tenant
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.seatsUsed
      name: Used
      type: integer
    - jsonPath: .spec.seats
      name: Seats
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.organizationID
      name: Organization
      priority: 1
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
        description: Tenant is a customer of the platform. Its name is its slug and
          the name of its Auth0 organization.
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
            description: spec declares the tenant.
            properties:
              appURL:
                description: appURL is where mails and the console send the tenant's
                  people.
                maxLength: 2048
                type: string
                x-kubernetes-validations:
                - message: must be a web address such as https://acme.example
                  rule: self.matches('^https?://[!-~]+$') && isURL(self) && url(self).getHostname().size()
                    > 0
              approvalRequiredFor:
                description: |-
                  approvalRequiredFor lists the tiers whose grants wait in AwaitingApproval until a person approves them.
                  Adding a tier revokes nobody. Taking one off has no effect until a person approves that too.
                items:
                  description: Tier is a level of access.
                  enum:
                  - T3
                  - T4
                  - T4A
                  type: string
                maxItems: 2
                type: array
                x-kubernetes-list-type: set
                x-kubernetes-validations:
                - message: T3 belongs to no tenant; list T4, T4A or both, and use
                    the installation's setting for T3
                  rule: '!(''T3'' in self)'
              auth0:
                description: auth0 shapes the tenant's Auth0 organization.
                properties:
                  branding:
                    description: branding styles the organization's login page. What
                      is not set here stays as it is in Auth0.
                    properties:
                      backgroundColor:
                        description: backgroundColor is the color of the page, such
                          as "#ffffff".
                        maxLength: 7
                        type: string
                        x-kubernetes-validations:
                        - message: must be a color such as '#0059d6', in quotes
                          rule: self.matches('^#([0-9a-fA-F]{3}){1,2}$')
                      logoURL:
                        description: logoURL is the https address of the logo.
                        maxLength: 2048
                        type: string
                        x-kubernetes-validations:
                        - message: must be an https address such as https://acme.example/logo.png
                          rule: self.matches('^https://[!-~]+$') && isURL(self)
                      primaryColor:
                        description: primaryColor is the color of buttons and links,
                          such as "#0059d6".
                        maxLength: 7
                        type: string
                        x-kubernetes-validations:
                        - message: must be a color such as '#0059d6', in quotes
                          rule: self.matches('^#([0-9a-fA-F]{3}){1,2}$')
                    type: object
                    x-kubernetes-validations:
                    - message: Auth0 takes primaryColor and backgroundColor only together;
                        set both or neither
                      rule: has(self.primaryColor) == has(self.backgroundColor)
                  connections:
                    description: |-
                      connections names the Auth0 connections that the tenant's people sign in through.
                      The default is the installation's list, or for an adopted organization the connections that it has.
                    items:
                      maxLength: 128
                      type: string
                      x-kubernetes-validations:
                      - message: must be the name of an Auth0 connection, such as
                          acme-sso
                        rule: self.matches('^[A-Za-z0-9][A-Za-z0-9_-]*$')
                    maxItems: 50
                    minItems: 1
                    type: array
                    x-kubernetes-list-type: set
                  organizationID:
                    description: organizationID adopts an existing organization. It
                      keeps its members unless unmanagedMembers is Remove.
                    maxLength: 64
                    type: string
                    x-kubernetes-validations:
                    - message: must be an organization's ID, such as org_W8l2xGk4PqRs7TuV,
                        not its name
                      rule: self.matches('^org_[A-Za-z0-9]+$')
                  unmanagedMembers:
                    description: |-
                      unmanagedMembers says what becomes of members of the organization who hold no grant. Sidecars deny
                      them either way. The default is Remove for an organization that Tierkeeper made, and Keep for an adopted one.
                    enum:
                    - Remove
                    - Keep
                    type: string
                type: object
              cloudflare:
                description: cloudflare shapes the tenant's Cloudflare Access policy.
                properties:
                  applicationIDs:
                    description: |-
                      applicationIDs lists the Access applications that the policy is attached to.
                      For a legacy policy, list the application that owns it.
                    items:
                      description: CloudflareID is the ID of an Access policy or application.
                      maxLength: 36
                      type: string
                      x-kubernetes-validations:
                      - message: must be an ID as Cloudflare shows it, such as f174e90a-fafe-4643-bbbc-4a0ed4fc8415
                        rule: self.matches('^[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$')
                    maxItems: 50
                    type: array
                    x-kubernetes-list-type: set
                  policyID:
                    description: |-
                      policyID shares an existing policy. Tierkeeper then touches only the emails that it added or that
                      have matched a grant. The default is a policy of its own.
                    maxLength: 36
                    type: string
                    x-kubernetes-validations:
                    - message: must be an ID as Cloudflare shows it, such as f174e90a-fafe-4643-bbbc-4a0ed4fc8415
                      rule: self.matches('^[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$')
                type: object
              config:
                description: config is any JSON object up to 16 KiB. Workloads get
                  it from the sidecar's /v1/whoami, so it is no place for secrets.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              deletionPolicy:
                description: |-
                  deletionPolicy says what deleting the Tenant does at the vendors. Its people lose access either way.
                  Retain, the default, keeps the organization and the policy. Delete removes them, except a shared policy.
                enum:
                - Retain
                - Delete
                type: string
              displayName:
                description: displayName is the name that people see. The default
                  is the object's name.
                maxLength: 255
                type: string
                x-kubernetes-validations:
                - message: must not contain a NUL character
                  rule: '!self.matches(''\\x00'')'
              emailDomains:
                description: |-
                  emailDomains, if set, are the only domains whose addresses may hold grants here.
                  A subdomain must be listed by itself.
                items:
                  maxLength: 253
                  type: string
                  x-kubernetes-validations:
                  - message: must be a domain such as acme.example, with no @ or wildcard
                    rule: self.matches('^[A-Za-z0-9-]+([.][A-Za-z0-9-]+)+$')
                maxItems: 100
                type: array
                x-kubernetes-list-type: set
              grantNamespaces:
                description: grantNamespaces lists the namespaces, besides the admin
                  namespaces, whose grants count for this tenant.
                items:
                  description: GrantNamespace delegates the writing of a tenant's
                    grants to one namespace.
                  properties:
                    name:
                      description: name is the namespace.
                      maxLength: 63
                      type: string
                      x-kubernetes-validations:
                      - message: must be the name of a namespace, with no wildcard
                        rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                    tiers:
                      description: tiers are the tiers that grants in the namespace
                        may give. The default is T4 and T4A.
                      items:
                        description: Tier is a level of access.
                        enum:
                        - T3
                        - T4
                        - T4A
                        type: string
                      maxItems: 2
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: set
                      x-kubernetes-validations:
                      - message: T3 cannot be delegated; list T4, T4A or both
                        rule: '!(''T3'' in self)'
                  required:
                  - name
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              id:
                description: |-
                  id keeps an existing tenant ID. It is set once. Without it a new name gets a new ID,
                  and a name that was used before gets its old ID back.
                maxLength: 36
                type: string
                x-kubernetes-validations:
                - message: must be a UUID such as 6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10
                  rule: self.matches('^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$')
              magicLinkAllowlist:
                description: magicLinkAllowlist lists the addresses and domains that
                  a workload may send a sign-in link to. It grants nothing.
                items:
                  maxLength: 254
                  type: string
                  x-kubernetes-validations:
                  - message: must be an address such as guest@other.example or a domain
                      such as acme.example, with no wildcard
                    rule: self.matches('^([!-?A-~]+@)?[A-Za-z0-9-]+([.][A-Za-z0-9-]+)+$')
                maxItems: 1000
                type: array
                x-kubernetes-list-type: set
              publicTeam:
                description: |-
                  publicTeam lets anyone, with no login, read what the tenant's people have made public in their profiles,
                  at the hub's /v1/tenants/{slug}/team.
                type: boolean
              roles:
                description: roles are the named sets of capabilities that this tenant's
                  grants can carry. They do not inherit.
                items:
                  description: Role is a named set of capabilities.
                  properties:
                    capabilities:
                      description: capabilities are what a workload can require of
                        someone, such as cycles.view.
                      items:
                        maxLength: 128
                        pattern: ^[A-Za-z0-9][A-Za-z0-9._:/-]*$
                        type: string
                      maxItems: 100
                      type: array
                      x-kubernetes-list-type: set
                    name:
                      description: name is what grants list under roles.
                      maxLength: 63
                      type: string
                      x-kubernetes-validations:
                      - message: 'must start with a letter or digit and hold only
                          those and . _ : -, such as engineer'
                        rule: self.matches('^[A-Za-z0-9][A-Za-z0-9._:-]*$')
                  required:
                  - name
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              seats:
                description: |-
                  seats is how many T4A grants may be in force at once. Unset is unlimited.
                  Lowering it evicts nobody.
                format: int32
                maximum: 10000000
                minimum: 0
                type: integer
              signIn:
                description: signIn lists how the tenant's people sign in. The default
                  is Auth0.
                items:
                  description: SignInMethod is a way for a tenant's people to prove
                    who they are.
                  enum:
                  - Auth0
                  - CloudflareAccess
                  - Tailscale
                  type: string
                maxItems: 3
                minItems: 1
                type: array
                x-kubernetes-list-type: set
              suspended:
                description: suspended ends everyone's access to the tenant until
                  it is unset.
                type: boolean
            type: object
            x-kubernetes-validations:
            - fieldPath: .id
              message: is set once; to give the name to a new tenant, delete this
                Tenant and declare it again
              rule: '!has(oldSelf.id) || (has(self.id) && self.id.lowerAscii() ==
                oldSelf.id.lowerAscii())'
            - fieldPath: .auth0
              message: has no effect unless signIn lists Auth0; add Auth0 to signIn
                or remove this field
              rule: '!has(self.auth0) || !has(self.signIn) || ''Auth0'' in self.signIn'
            - fieldPath: .cloudflare
              message: has no effect unless signIn lists CloudflareAccess; add it
                to signIn or remove this field
              rule: '!has(self.cloudflare) || (has(self.signIn) && ''CloudflareAccess''
                in self.signIn)'
          status:
            default:
              observedGeneration: -1
            description: status is what Tierkeeper has made of the spec.
            properties:
              admins:
                description: admins lists the emails that hold T4, at most the first
                  50.
                items:
                  maxLength: 254
                  type: string
                maxItems: 50
                type: array
                x-kubernetes-list-type: atomic
              approval:
                description: approval says which tiers need approval now, and which
                  of them wait to be lifted.
                properties:
                  denial:
                    description: denial is set when a person has denied the lifting.
                    properties:
                      at:
                        description: at is when they did.
                        format: date-time
                        type: string
                      by:
                        description: by is the Kubernetes user who decided.
                        maxLength: 4096
                        type: string
                      reason:
                        description: reason is what they gave as theirs.
                        maxLength: 1024
                        type: string
                      state:
                        description: state is Pending, Approved, Denied, or Standing
                          for a grant that was in force when the requirement was turned
                          on.
                        maxLength: 16
                        type: string
                    required:
                    - state
                    type: object
                  lifting:
                    description: lifting lists those of them that are no longer declared,
                      and stay until a person approves that.
                    items:
                      description: Tier is a level of access.
                      enum:
                      - T3
                      - T4
                      - T4A
                      type: string
                    maxItems: 2
                    type: array
                    x-kubernetes-list-type: atomic
                  request:
                    description: request is what a decision on the lifting must name.
                      It changes with each change to the above.
                    maxLength: 36
                    type: string
                  requiredFor:
                    description: requiredFor lists the tiers whose grants need approval.
                    items:
                      description: Tier is a level of access.
                      enum:
                      - T3
                      - T4
                      - T4A
                      type: string
                    maxItems: 2
                    type: array
                    x-kubernetes-list-type: atomic
                required:
                - request
                - requiredFor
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
              id:
                description: id is the UUID of this object's row in Postgres.
                maxLength: 36
                pattern: ^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$
                type: string
              lastHandledReconcile:
                description: lastHandledReconcile is the last value of the identity.tierkeeper.dev/reconcile
                  annotation that was acted on.
                maxLength: 262144
                type: string
              observedGeneration:
                default: -1
                description: observedGeneration is the generation that this status
                  describes, or -1 before the first pass.
                format: int64
                type: integer
              organizationID:
                description: organizationID is the ID of the tenant's Auth0 organization.
                maxLength: 64
                type: string
              phase:
                description: |-
                  phase sums up the state. A Tenant is Pending, Active, Suspended or Blocked.
                  A Member is Invited, Active, Deactivated, Locked or Blocked.
                  A TierGrant is Pending, AwaitingApproval, Scheduled, Active, Suspended, Expired, Revoked or Blocked.
                maxLength: 32
                type: string
              policyID:
                description: policyID is the ID of the tenant's Cloudflare Access
                  policy.
                maxLength: 64
                type: string
              removalsOwed:
                description: removalsOwed counts the removals that a vendor has not
                  yet carried out. Sidecars already deny those people.
                format: int32
                type: integer
              seatsUsed:
                description: seatsUsed is the number of T4A grants in force.
                format: int32
                type: integer
              unmanagedMembers:
                description: unmanagedMembers counts the people in the organization
                  or policy who hold no grant and have not been removed.
                format: int32
                type: integer
            type: object
        type: object
        x-kubernetes-validations:
        - message: 'metadata.name must be a DNS label of at most 50 characters, with
            no dots: it names the Auth0 organization'
          rule: self.metadata.name.size() <= 50 && !self.metadata.name.contains('.')
    served: true
    storage: true
    subresources:
      status: {}
