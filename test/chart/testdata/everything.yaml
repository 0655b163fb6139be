# Every value but the switches that are on already, set to something other than its default.
installation: staging
image:
  repository: registry.example/tierkeeper
  tag: v1.2.3
  digest: sha256:aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa
  pullPolicy: Always
  pullSecrets: [registry]
database:
  urlSecret: {name: db-app, key: uri}
  caSecret: {name: db-ca, key: root.pem}
  directURLSecret: {name: db-app, key: direct-uri}
  hubURLSecret: {name: db-hub, key: uri}
  hubDirectURLSecret: {name: db-hub, key: direct-uri}
  ownerURLSecret: {name: db-owner, key: uri}
  managerRole: tierkeeper_manager
  hubRole: tierkeeper_hub
adminNamespaces: [access, platform]
admissionConflicts: warn
requireT3Approval: true
renameGrace: 30s
sweepInterval: 1h30m
auth0:
  url: https://login.acme.example
  clientID: management
  clientSecret: {name: auth0, key: secret}
  applicationID: portal
  connections: [email, acme-sso]
  plan: enterprise
  rateShare: 0.25
  rateScale: 2
cloudflare:
  accountID: 0123456789abcdef0123456789abcdef
  apiTokenSecret: {name: cloudflare, key: token}
  apiURL: https://cloudflare.example/client/v4
  rateLimit: 3000000
  rateShare: 1
  operatorsPolicyID: 00000000-0000-4000-8000-000000000001
  operatorsApplicationIDs: [00000000-0000-4000-8000-000000000002]
mail:
  from: '"Acme: the platform" <access@acme.example>'
  operatorsURL: https://ops.acme.example
  templatesConfigMap: mail-templates
  smtp:
    address: smtp.acme.example:465
    tls: implicit
    username: access
    passwordSecret: {name: smtp, key: password}
    caSecret: {name: smtp-ca, key: root.pem}
rails:
  auth0:
    issuers: [https://login.acme.example/]
    audiences: [https://api.acme.example]
    claimNamespaces: [https://acme.example/]
  access:
    issuers: [https://access.acme.example]
    audiences: [aud]
certificates: {source: certManager}
manager: &workload
  replicas: 3
  resources:
    requests: {cpu: 1, memory: 256Mi}
    limits: {memory: 2Gi}
  priorityClassName: high
  nodeSelector: {pool: system}
  tolerations: [{key: system, operator: Exists}]
  affinity: {nodeAffinity: {preferredDuringSchedulingIgnoredDuringExecution: [{weight: 1, preference: {}}]}}
  topologySpreadConstraints: [{topologyKey: rack, maxSkew: 1, whenUnsatisfiable: DoNotSchedule}]
  podLabels: {team: platform}
  podAnnotations: {acme.example/owner: platform}
  extraArgs: ["--health-address=0.0.0.0:8081"]
  extraEnv: [{name: GOGC, value: "50"}]
  extraVolumes: [{name: roots, configMap: {name: roots}}]
  extraVolumeMounts: [{name: roots, mountPath: /etc/ssl/certs}]
hub:
  <<: *workload
  reviewInterval: 5s
selfService: {namespace: customers, invitationsPerHour: 10}
console:
  url: https://account.platform.example
  clientID: console-application
  clientSecret: {name: console, key: secret}
sidecar:
  maxStaleness: 5m
  grpcAddress: 127.0.0.1:4182
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 512Mi}
mirror:
  allTenants: [{kind: Group, name: "system:serviceaccounts:edge"}]
  byTenant:
    acme: [{kind: ServiceAccount, name: workload, namespace: acme}]
networkPolicy:
  enabled: true
  webhookFrom: [{ipBlock: {cidr: 192.0.2.0/24}}]
  feedFrom: []
  apiFrom: [{podSelector: {}}]
  metricsFrom: [{namespaceSelector: {matchLabels: {team: monitoring}}}]
monitoring:
  serviceMonitor: {enabled: true, labels: {release: prometheus}}
  podMonitor: {enabled: true, labels: {release: prometheus}}
  prometheusRule: {enabled: true, labels: {release: prometheus}}
  dashboard: {enabled: true, labels: {grafana_dashboard: access}}
people:
  emails: {admin: admin@platform.example}
  usernamePrefixes: ["oidc:"]
  robots: [ci-*]
