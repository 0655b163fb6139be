# Required. Marks what this installation owns in Postgres and at the vendors. Never change it.
installation: ""
# Instead of installation: a ConfigMap that has the name under the key INSTALLATION.
installationConfigMap: ""

# One image holds the manager, the hub and the sidecar.
image:
  repository: tierkeeper
  tag: "" # default: the chart's appVersion
  digest: "" # sha256:...; pins the tag
  pullPolicy: IfNotPresent
  # Names of Secrets, for the manager and the hub. A pod with a sidecar needs its own.
  pullSecrets: []

# Credentials are keys of Secrets that exist in the release's namespace. They are read again when they change.
database:
  # Required. A Postgres connection string.
  urlSecret: {name: "", key: DATABASE_URL}
  # A CA to verify the server with. Sets sslmode to verify-full unless the URL says otherwise.
  caSecret: {name: "", key: ca.crt}
  # Postgres itself. Required when urlSecret leads to a pooler in transaction mode.
  directURLSecret: {name: "", key: DATABASE_DIRECT_URL}
  # The hub's own pair, in place of urlSecret and directURLSecret.
  hubURLSecret: {name: "", key: DATABASE_URL}
  hubDirectURLSecret: {name: "", key: DATABASE_DIRECT_URL}
  # The schema's owner, not through a pooler. Only an init container gets it, to migrate and to give these roles their privileges.
  ownerURLSecret: {name: "", key: DATABASE_URL}
  managerRole: ""
  hubRole: ""

# Namespaces whose grants may be for any tier and tenant. Default: the release's.
adminNamespaces: []
# What admission does with an object that conflicts with what exists: deny, or warn for Flux and restores.
admissionConflicts: deny
# Hold T3 grants until a person approves them. Once on, it stays on until turning it off is approved too.
requireT3Approval: false
# How long a seat and an invitation wait for their holder after an object is deleted.
renameGrace: 10s
# How often objects, rows and vendors are compared when nothing has changed.
sweepInterval: 10m

# The Kubernetes users who approve and unlock. Each needs a known address, so that nobody decides for themselves.
people:
  emails: {} # username: address, where the username is not the address
  usernamePrefixes: [] # what the API server puts before an address, such as "oidc:"
  robots: [] # usernames, or patterns such as ci-*, that are no people; ServiceAccounts never are

auth0:
  url: "" # turns Auth0 on, such as https://acme.eu.auth0.com
  clientID: "" # of the Management API application
  clientSecret: {name: "", key: AUTH0_CLIENT_SECRET}
  applicationID: "" # client ID of the application that invitations lead to
  connections: [Username-Password-Authentication] # for a Tenant that names none
  plan: essentials # whose rate limits to stay inside
  rateShare: 0.8 # the part of each limit to use
  rateScale: 1 # multiplies the plan's rates, if yours were raised

cloudflare:
  accountID: "" # turns Cloudflare Access on
  apiTokenSecret: {name: "", key: CLOUDFLARE_API_TOKEN}
  apiURL: https://api.cloudflare.com/client/v4
  rateLimit: 1200 # calls in five minutes; 0 for no limit
  rateShare: 0.5 # the part of the limit to use
  operatorsPolicyID: "" # an existing policy to share for the T3s
  operatorsApplicationIDs: [] # applications that the T3s' policy is attached to

mail:
  enabled: true # false for an import: nobody is mailed, by Auth0 either
  from: "" # such as Acme Platform <access@platform.example>
  operatorsURL: "" # where the welcome mail sends a T3
  templatesConfigMap: "" # its keys replace the built-in templates of the same name
  smtp:
    address: "" # host:port; without it Auth0 mails its invitations and nobody is welcomed
    tls: starttls # or implicit, as on port 465
    username: ""
    passwordSecret: {name: "", key: SMTP_PASSWORD}
    caSecret: {name: "", key: ca.crt} # default: the system's roots

# The tokens that the hub and injected sidecars accept. A rail is on when it has an issuer and an audience.
rails:
  auth0:
    issuers: [] # such as https://acme.eu.auth0.com/
    audiences: [] # identifiers of APIs, never client IDs
    claimNamespaces: [] # default: https://tierkeeper.dev/
  access:
    issuers: [] # such as https://acme.cloudflareaccess.com
    audiences: [] # AUD tags

certificates:
  # selfSigned: the manager issues and rotates them. certManager: cert-manager does, under a CA of ten years.
  source: selfSigned

manager:
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: [] # default: over nodes and zones, where possible
  podLabels: {}
  podAnnotations: {}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

hub:
  replicas: 2
  # How often to ask Kubernetes again what each sidecar may mirror.
  reviewInterval: 20s
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
  podLabels: {}
  podAnnotations: {}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

# Lets a tenant's administrators add and remove its people, where the Tenant lists the namespace in grantNamespaces.
selfService:
  namespace: "" # holds their grants; it must exist and not be an admin namespace. Empty is off
  invitationsPerHour: 50 # for each tenant

# Lets customers sign in to the console, at the first of rails.auth0.issuers. Operators need only rails.access.
console:
  url: "" # a hostname that Access does not front, such as https://account.platform.example
  clientID: "" # of a Regular Web Application in Auth0
  clientSecret: {name: "", key: CONSOLE_CLIENT_SECRET}

# What pods labelled identity.tierkeeper.dev/sidecar: enabled are given.
sidecar:
  inject: true
  maxStaleness: 15m # how long it answers while cut off from Postgres
  grpcAddress: "" # where to serve Envoy's ext_authz, such as 127.0.0.1:4182
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 256Mi}

# Whose sidecars may mirror what. Entries are RBAC subjects: {kind: ServiceAccount, name: gateway, namespace: edge}.
mirror:
  allTenants: []
  byTenant: {} # a tenant's name, and its subjects

# Limits who may connect to the manager and the hub. Entries are NetworkPolicy peers; an empty list admits anyone.
networkPolicy:
  enabled: false
  webhookFrom: [] # the API server, whose addresses depend on the cluster
  feedFrom: [{namespaceSelector: {}}]
  apiFrom: [{namespaceSelector: {}}]
  metricsFrom: [{namespaceSelector: {}}]

# All but the dashboard need the Prometheus operator. Labels are for its selectors, and for Grafana's.
monitoring:
  serviceMonitor: # the manager and the hub
    enabled: false
    labels: {}
  podMonitor: # injected sidecars, in every namespace
    enabled: false
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}
